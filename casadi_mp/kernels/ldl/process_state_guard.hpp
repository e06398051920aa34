// Keeps METIS from changing the process. It seeds the C library's random numbers, and it traps two
// signals and then restores their handlers without their flags.
#pragma once

#include <csignal>
#include <cstdlib>

namespace casadi_mp {

// Needs the GIL. Guards of several threads may overlap, so the first saves and the last restores.
class ProcessStateGuard {
 public:
  ProcessStateGuard() {
    // METIS would take a request to terminate for an error of its own, so that has to wait.
    sigset_t terminate;
    sigemptyset(&terminate);
    sigaddset(&terminate, SIGTERM);
    pthread_sigmask(SIG_BLOCK, &terminate, &blocked_);
    if (guards_++ > 0) return;
    users_random_ = initstate(1, own_random_, sizeof own_random_);
    sigaction(SIGABRT, nullptr, &on_abort_);
    sigaction(SIGTERM, nullptr, &on_terminate_);
  }
  ProcessStateGuard(const ProcessStateGuard&) = delete;
  ~ProcessStateGuard() {
    if (--guards_ == 0) {
      setstate(users_random_);
      sigaction(SIGABRT, &on_abort_, nullptr);
      sigaction(SIGTERM, &on_terminate_, nullptr);
    }
    pthread_sigmask(SIG_SETMASK, &blocked_, nullptr);
  }

 private:
  sigset_t blocked_;
  static inline int guards_ = 0;
  alignas(int) static inline char own_random_[128];
  static inline char* users_random_;
  static inline struct sigaction on_abort_, on_terminate_;
};

}  // namespace casadi_mp
