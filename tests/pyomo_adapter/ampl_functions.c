/* A small AMPL function library. The structures hold the fields of the interface that it uses. */
#include <math.h>
#include <stddef.h>
#include <string.h>

typedef struct Exports Exports;

typedef struct {
  int count, real_count, *kinds;
  double *reals;
  const char **strings;
  double *gradient, *hessian;
  char *unneeded;
  void *info;
  Exports *exports;
  void *internal[2];
  char *error;
  void *memory;
} Call;

struct Exports {
  void *error_stream;
  void (*add)(const char *, double (*)(Call *), int, int, void *, Exports *);
  long date;
  void *printers[2];
  int (*format)(char *, const char *, ...);
  void *others[7];
  void *(*allocate)(void *, size_t);
};

/* weight * x * log(x), with the weight passed as `info`. */
static double entropy(Call *call) {
  double x = call->reals[0], weight = *(double *)call->info;
  if (x <= 0) {
    call->error = call->exports->allocate(call->memory, 80);
    call->exports->format(call->error, "entropy(%g) is undefined", x);
    return -1e6;
  }
  if (call->gradient) call->gradient[0] = weight * (log(x) + 1);
  if (call->hessian) call->hessian[0] = weight / x;
  return weight * x * log(x);
}

/* mix(x, fluid, y) = k * x^2 * y, with k = 3 for "water" and 1 otherwise. */
static double mix(Call *call) {
  double x = call->reals[0], y = call->reals[1], k = strcmp(call->strings[0], "water") ? 1 : 3;
  if (call->gradient) {
    call->gradient[0] = 2 * k * x * y;
    call->gradient[1] = k * x * x;
  }
  if (call->hessian) {
    call->hessian[0] = 2 * k * y;
    call->hessian[1] = 2 * k * x;
    call->hessian[2] = 0;
  }
  return k * x * x * y;
}

/* The gamma function, with derivatives from differences of its logarithm. */
static double gamma_function(Call *call) {
  double x = call->reals[0], h = 1e-4 * x, value = tgamma(x);
  double slope = (lgamma(x + h) - lgamma(x - h)) / (2 * h);
  double curvature = (lgamma(x + h) - 2 * lgamma(x) + lgamma(x - h)) / (h * h);
  if (call->gradient) call->gradient[0] = value * slope;
  if (call->hessian) call->hessian[0] = value * (slope * slope + curvature);
  return value;
}

void funcadd_ASL(Exports *exports) {
  static double weight = 2;
  exports->add("entropy", entropy, 0, 1, &weight, exports);
  exports->add("mix", mix, 1, 3, NULL, exports);
  exports->add("gsl_sf_gamma", gamma_function, 0, 1, NULL, exports);
}
