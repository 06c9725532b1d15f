/* Products of matrices in single precision with fields of three components, padded to four.

   Each is there for fields in single precision, and in double precision for residuals. All add to
   their result, and keep the fourth component zero. */
#include <stdint.h>

typedef float single_lanes __attribute__((vector_size(16), aligned(4)));
typedef double double_lanes __attribute__((vector_size(32), aligned(8)));

#define EACH_ENTRY for (int64_t p = starts[i], stop = starts[i + 1]; p < stop; p++)
#define ENTRY(lanes) __builtin_convertvector(*(const single_lanes *)(values + 3 * p), lanes)

/* y += K x, from K's upper triangle. */
#define SYMMETRIC(real, lanes)                                                                     \
    const lanes *from = (const lanes *)x;                                                          \
    lanes *to = (lanes *)y;                                                                        \
    for (int64_t i = 0; i < n; i++) {                                                              \
        lanes own = from[i], sum = (real)values[starts[i]] * own;                                  \
        for (int64_t p = starts[i] + 1, stop = starts[i + 1]; p < stop; p++) {                     \
            real entry = values[p];                                                                \
            int32_t j = columns[p];                                                                \
            sum += entry * from[j], to[j] += entry * own;                                          \
        }                                                                                          \
        to[i] += sum;                                                                              \
    }                                                                                              \
    return 0;

/* y += B x, where B takes vectors to scalars. */
#define DIVERGENCE(real, lanes)                                                                    \
    for (int64_t i = 0; i < n; i++) {                                                              \
        lanes sum = {0};                                                                           \
        EACH_ENTRY sum += ENTRY(lanes) * ((const lanes *)x)[columns[p]];                           \
        y[i] += sum[0] + sum[1] + sum[2];                                                          \
    }                                                                                              \
    return 0;

/* y += Bᵀ x. */
#define GRADIENT(real, lanes)                                                                      \
    for (int64_t i = 0; i < n; i++) {                                                              \
        lanes own = {x[i], x[i], x[i], 0};                                                         \
        EACH_ENTRY((lanes *)y)[columns[p]] += ENTRY(lanes) * own;                                  \
    }                                                                                              \
    return 0;

int64_t symmetric_float32(int64_t n, const int64_t *starts, const int32_t *columns,
                          const float *values, const float *x, float *y) {
    SYMMETRIC(float, single_lanes)
}

int64_t symmetric_float64(int64_t n, const int64_t *starts, const int32_t *columns,
                          const float *values, const double *x, double *y) {
    SYMMETRIC(double, double_lanes)
}

int64_t divergence_float32(int64_t n, const int64_t *starts, const int32_t *columns,
                           const float *values, const float *x, float *y) {
    DIVERGENCE(float, single_lanes)
}

int64_t divergence_float64(int64_t n, const int64_t *starts, const int32_t *columns,
                           const float *values, const double *x, double *y) {
    DIVERGENCE(double, double_lanes)
}

int64_t gradient_float32(int64_t n, const int64_t *starts, const int32_t *columns,
                         const float *values, const float *x, float *y) {
    GRADIENT(float, single_lanes)
}

int64_t gradient_float64(int64_t n, const int64_t *starts, const int32_t *columns,
                         const float *values, const double *x, double *y) {
    GRADIENT(double, double_lanes)
}
