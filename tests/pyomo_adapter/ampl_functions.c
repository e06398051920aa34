/* A small AMPL function library. The structures hold the fields of the interface that it uses. */
#include <math.h>
#include <stddef.h>
#include <stdio.h>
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
  void *others[3];
  void *(*crypto)(char *, size_t);
  void *solver;
  void (*at_exit)(Exports *, void (*)(void *), void *);
  void (*at_reset)(Exports *, void (*)(void *), void *);
  void *(*allocate)(void *, size_t);
  void (*add_table_handler)(void *, void *, char *, int, void *);
  void *private_data;
  void (*sort)(void *, size_t, size_t, int (*)(const void *, const void *, void *), void *);
  FILE *input, *output;
  void *files[31]; /* clearerr to ungetc, in alphabetical order */
  void *auxiliary;
  char *(*environment)(const char *);
  void (*on_break)(int, void *);
  void *break_data;
  void *bounded_printers[2];
  void (*add_random)(const char *, double (*)(Call *), void *, int, int, void *, Exports *);
  void (*add_seeder)(Exports *, void (*)(void *, unsigned long), void *);
};

enum { FCLOSE = 1, FPUTS = 11, FSCANF = 14, REWIND = 22, TMPFILE = 28, UNGETC = 30 };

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

static int by_value(const void *a, const void *b, void *values) {
  double first = ((double *)values)[*(int *)a], second = ((double *)values)[*(int *)b];
  return (first > second) - (first < second);
}

/* The middle one of three numbers. */
static double median(Call *call) {
  int order[] = {0, 1, 2};
  call->exports->sort(order, 3, sizeof(int), by_value, call->reals);
  if (call->gradient) call->gradient[order[1]] = 1;
  return call->reals[order[1]];
}

/* The number in a string, by way of a temporary file. */
static double through_file(Call *call) {
  void **files = call->exports->files;
  double number = 0;
  FILE *file = ((FILE * (*)(void)) files[TMPFILE])();
  ((int (*)(const char *, FILE *))files[FPUTS])(call->strings[0] + 1, file);
  ((void (*)(FILE *))files[REWIND])(file);
  ((int (*)(int, FILE *))files[UNGETC])(call->strings[0][0], file);
  ((int (*)(FILE *, const char *, ...))files[FSCANF])(file, "%lf", &number);
  ((int (*)(FILE *))files[FCLOSE])(file);
  return number;
}

/* How many routines and streams the host has left null. */
static double null_pointers(Call *call) {
  Exports *e = call->exports;
  int count = 0;
  for (void **slot = (void **)e; slot < (void **)(e + 1); ++slot) {
    int is_data = slot == &e->solver || slot == &e->private_data || slot == &e->auxiliary ||
                  slot == &e->break_data;
    count += !*slot && !is_data;
  }
  return count + (e->input != stdin) + (e->output != stdout) + (e->error_stream != stderr);
}

static void keep_seed(void *place, unsigned long seed) { *(double *)place = seed; }
static double seed(Call *call) { return *(double *)call->info; }

void funcadd_ASL(Exports *exports) {
  static double weight = 2;
#ifdef DEMANDING /* which crashes Pyomo's own loader */
  static double kept_seed;
  exports->add_table_handler(NULL, NULL, "tables", 0, NULL);
  exports->at_exit(exports, NULL, NULL);
  exports->at_reset(exports, NULL, NULL);
  exports->crypto("key", 0);
  exports->on_break(0, exports->break_data);
  exports->add_seeder(exports, keep_seed, &kept_seed);
  exports->add_random("seed", seed, NULL, 0, 1, &kept_seed, exports);
  exports->add("median", median, 0, 3, NULL, exports);
  exports->add("through_file", through_file, 1, 1, NULL, exports);
  exports->add("null_pointers", null_pointers, 0, 1, NULL, exports);
  exports->add("text", seed, 2, 1, NULL, exports);
#endif
  exports->add("entropy", entropy, 0, 1, &weight, exports);
  exports->add("mix", mix, 1, 3, NULL, exports);
  exports->add("gsl_sf_gamma", gamma_function, 0, 1, NULL, exports);
}
