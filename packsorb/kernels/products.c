/* Products of matrices in single precision with fields of three components, padded to four.

   Each is there for fields in single precision, and in double precision for residuals. All add to
   their result, and keep the fourth component zero. The last is the transport's, in double. */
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

/* y += α M x + A z for scalar fields, where the two matrices share their pattern. A row is taken in
   whole blocks of eight, and what those hold of the next rows is masked. */
#define GATHERED(from, at) ((double_lanes){from[(at)[0]], from[(at)[1]], from[(at)[2]], from[(at)[3]]})
#define FOUR(values, p) (*(const double_lanes *)(values + (p)))
#define PAIRED(terms)                                                                              \
    for (; i < n && starts[i + 1] <= starts[n] - 8; i++) {                                         \
        double_lanes sum = {0};                                                                    \
        for (int64_t first = starts[i], stop = starts[i + 1]; first < stop; first += 8) {          \
            __builtin_prefetch(m + first + 256), __builtin_prefetch(a + first + 256);              \
            __builtin_prefetch(columns + first + 256);                                             \
            for (int64_t half = 0, p = first; half < 2; half++, p += 4)                            \
                sum += (double_lanes)((masks)(terms) & ((masks){0, 1, 2, 3} < stop - p));          \
        }                                                                                          \
        y[i] += (sum[0] + sum[1]) + (sum[2] + sum[3]);                                             \
    }

int64_t paired(int64_t n, const int32_t *starts, const int32_t *columns, const double *m,
               const double *a, double alpha, const double *x, const double *z, double *y) {
    typedef int64_t masks __attribute__((vector_size(32)));
    int64_t i = 0;
    if (x == z) {
        PAIRED((alpha * FOUR(m, p) + FOUR(a, p)) * GATHERED(x, columns + p))
    } else {
        PAIRED(alpha * FOUR(m, p) * GATHERED(x, columns + p) + FOUR(a, p) * GATHERED(z, columns + p))
    }
    for (; i < n; i++) EACH_ENTRY y[i] += alpha * m[p] * x[columns[p]] + a[p] * z[columns[p]];
    return 0;
}
