// Times Eigen and MUMPS, both from CasADi's wheel. `libraries.py` compiles and calls this.
#include <dmumps_c.h>

#include <Eigen/SparseCholesky>
#include <algorithm>
#include <ctime>
#include <limits>
#include <vector>

namespace {

constexpr double kFailed = std::numeric_limits<double>::infinity();

template <typename Work>
double least_seconds(int repeats, Work work) {
  double least = kFailed;
  for (int k = 0; k < repeats; ++k) {
    const std::clock_t start = std::clock();
    if (!work()) return kFailed;
    least = std::min(least, double(std::clock() - start) / CLOCKS_PER_SEC);
  }
  return least;
}

}  // namespace

// Both take an upper triangle in compressed columns, and leave the analysis out of the time.
extern "C" double time_eigen(int size, int* start, int* row, double* values, int repeats) {
  using Matrix = Eigen::SparseMatrix<double>;
  const Matrix given = Eigen::Map<Matrix>(size, size, start[size], start, row, values);
  Eigen::PermutationMatrix<Eigen::Dynamic, Eigen::Dynamic, int> order;
  Eigen::AMDOrdering<int>()(given.selfadjointView<Eigen::Upper>(), order);
  Matrix upper(size, size);
  upper.selfadjointView<Eigen::Upper>() =
      given.selfadjointView<Eigen::Upper>().twistedBy(order.inverse());
  Eigen::SimplicialLDLT<Matrix, Eigen::Upper, Eigen::NaturalOrdering<int>> ldl;
  ldl.analyzePattern(upper);
  return least_seconds(repeats, [&] { return ldl.factorize(upper), ldl.info() == Eigen::Success; });
}

extern "C" double time_mumps(int size, int* start, int* row, double* values, int repeats,
                             int ordering) {
  enum Job { kEnd = -2, kBegin = -1, kAnalyse = 1, kFactor = 2 };
  constexpr int kWithoutPivoting = 1, kOnlyProcess = -987654;
  DMUMPS_STRUC_C mumps{};
  const auto run = [&](Job job) { return mumps.job = job, dmumps_c(&mumps), mumps.infog[0] >= 0; };
  mumps.par = 1;
  mumps.sym = kWithoutPivoting;
  mumps.comm_fortran = kOnlyProcess;
  run(kBegin);
  std::fill_n(mumps.icntl, 4, 0);  // no output
  mumps.icntl[6] = ordering;
  mumps.icntl[7] = 0;  // no scaling
  std::vector<int> rows, columns;
  for (int j = 0; j < size; ++j) {
    for (int k = start[j]; k < start[j + 1]; ++k) rows.push_back(row[k] + 1);
    columns.resize(rows.size(), j + 1);
  }
  mumps.n = size;
  mumps.nnz = start[size];
  mumps.irn = rows.data();
  mumps.jcn = columns.data();
  mumps.a = values;
  const double seconds =
      run(kAnalyse) ? least_seconds(repeats, [&] { return run(kFactor); }) : kFailed;
  run(kEnd);
  return seconds;
}
