/* The convection of momentum on curved cells, in single precision and without a stored matrix.

       N(a, x) = (a·∇) x + (∇·a) x / 2

   The second term vanishes with the mesh size. It keeps N from making kinetic energy where the
   discrete flow is not quite free of divergence. Fields have four numbers to a node.

   A table holds, for each block of eight points and each node, the shape function and its three
   derivatives at those points. A map gives each cell's nodes their numbers, or -1. */
#ifdef __clang__ /* only a solver's iterations see how this rounds, so it may fuse */
#pragma clang fp contract(fast)
#else
#pragma GCC optimize("fp-contract=fast")
#endif
#include <math.h>
#include <stdint.h>

typedef float lanes __attribute__((vector_size(32), aligned(4)));
typedef struct { lanes value[3], slope[3][3]; } field; /* slope[i][r] is ∂u_i/∂ξ_r */
#define MOST_NODES 36
#define INLINE static inline __attribute__((always_inline))

INLINE float total(const lanes *x) {
    typedef float four __attribute__((vector_size(16)));
    four sums = (four){(*x)[0], (*x)[1], (*x)[2], (*x)[3]} + (four){(*x)[4], (*x)[5], (*x)[6], (*x)[7]};
    sums += (four){sums[1], sums[0], sums[3], sums[2]};
    return sums[0] + sums[2];
}

INLINE void gather(int64_t nodes, const int32_t *own, const float *from, float (*to)[3]) {
    for (int k = 0; k < nodes; k++)
        for (int i = 0; i < 3; i++) to[k][i] = own[k] < 0 ? 0 : from[4 * (int64_t)own[k] + i];
}

INLINE void gather_places(int64_t nodes, const int32_t *own, const double *from, float (*to)[3]) {
    for (int k = 0; k < nodes; k++)
        for (int i = 0; i < 3; i++) to[k][i] = from[3 * (int64_t)own[k] + i] - from[3 * (int64_t)own[0] + i];
}

INLINE void evaluate(int64_t nodes, const lanes *table, float (*nodal)[3], field *found) {
    field sum = {0};
    for (int k = 0; k < nodes; k++, table += 4)
        for (int i = 0; i < 3; i++) {
            sum.value[i] += nodal[k][i] * table[0];
            for (int r = 0; r < 3; r++) sum.slope[i][r] += nodal[k][i] * table[1 + r];
        }
    *found = sum;
}

/* The point's volume times ∂ξ_r/∂x_i, as metric[r][i], and that volume. */
INLINE void measure(const field *place, const lanes *weights, lanes metric[3][3], lanes *volume) {
    const lanes(*J)[3] = place->slope;
    for (int r = 0; r < 3; r++)
        for (int i = 0; i < 3; i++) {
            int s = (r + 1) % 3, t = (r + 2) % 3, j = (i + 1) % 3, k = (i + 2) % 3;
            metric[r][i] = J[j][s] * J[k][t] - J[j][t] * J[k][s];
        }
    lanes size = metric[0][0] * J[0][0] + metric[0][1] * J[1][0] + metric[0][2] * J[2][0];
    lanes signed_weights = total(&size) < 0 ? -*weights : *weights;
    for (int r = 0; r < 3; r++)
        for (int i = 0; i < 3; i++) metric[r][i] *= signed_weights;
    *volume = size * signed_weights;
}

INLINE void add_carried(lanes metric[3][3], const field *a, const field *x, float share, lanes *sum) {
    lanes flux[3] = {0}, divergence = {0};
    for (int r = 0; r < 3; r++)
        for (int i = 0; i < 3; i++)
            flux[r] += metric[r][i] * a->value[i], divergence += metric[r][i] * a->slope[i][r];
    for (int i = 0; i < 3; i++)
        sum[i] += share * (flux[0] * x->slope[i][0] + flux[1] * x->slope[i][1] +
                           flux[2] * x->slope[i][2] + 0.5f * divergence * x->value[i]);
}

/* y += ∫ v·(carried N(a, x) + carrying N(x, a)). Returns -1 if an element has too many nodes. */
int64_t add_convection(int64_t cells, int64_t blocks, const float *weights, int64_t corners,
                       const float *shape_table, const int32_t *shape_map, const double *points,
                       int64_t nodes, const float *table, const int32_t *a_map, const float *a,
                       const int32_t *x_map, const float *x, double carried, double carrying,
                       const int32_t *y_map, float *y) {
    if (nodes > MOST_NODES || corners > MOST_NODES) return -1;
    float places[MOST_NODES][3], own_a[MOST_NODES][3], own_x[MOST_NODES][3];
    for (int64_t cell = 0; cell < cells; cell++) {
        gather_places(corners, shape_map + cell * corners, points, places);
        gather(nodes, a_map + cell * nodes, a, own_a), gather(nodes, x_map + cell * nodes, x, own_x);
        lanes sums[blocks][3], metric[3][3], volume;
        for (int b = 0; b < blocks; b++) {
            field place, at_a, at_x;
            evaluate(corners, (const lanes *)shape_table + 4 * b * corners, places, &place);
            evaluate(nodes, (const lanes *)table + 4 * b * nodes, own_a, &at_a);
            evaluate(nodes, (const lanes *)table + 4 * b * nodes, own_x, &at_x);
            measure(&place, (const lanes *)weights + b, metric, &volume);
            for (int i = 0; i < 3; i++) sums[b][i] = (lanes){0};
            add_carried(metric, &at_a, &at_x, carried, sums[b]);
            add_carried(metric, &at_x, &at_a, carrying, sums[b]);
        }
        for (int k = 0; k < nodes; k++) {
            int64_t node = y_map[cell * nodes + k];
            for (int i = 0; i < 3 && node >= 0; i++) {
                lanes sum = {0};
                for (int b = 0; b < blocks; b++)
                    sum += ((const lanes *)table)[4 * (b * nodes + k)] * sums[b][i];
                y[4 * node + i] += total(&sum);
            }
        }
    }
    return 0;
}

/* Add the skew part of ∫ v a·∇u, and ∫ τ (a·∇v)(a·∇u), to a scalar matrix. Its upper triangle and
   the transpose of its lower one share a pattern whose rows start at the diagonal. τ is upwinding
   times the time in which a crosses the cell. */
int64_t add_upwinded(int64_t cells, int64_t blocks, const float *weights, int64_t corners,
                     const float *shape_table, const int32_t *shape_map, const double *points,
                     int64_t nodes, const float *table, const int32_t *a_map, const float *a,
                     double upwinding, int64_t width, const float *test_table, const int32_t *map,
                     const int64_t *starts, const int32_t *columns, float *upper, float *lower) {
    if (nodes > MOST_NODES || corners > MOST_NODES || width > MOST_NODES) return -1;
    float places[MOST_NODES][3], own_a[MOST_NODES][3];
    for (const int32_t *own = map; own < map + cells * width; own += width) {
        int64_t cell = (own - map) / width, present = 0;
        int32_t sorted[MOST_NODES];
        for (int k = 0; k < width; k++) {
            int32_t rank = 0;
            for (int m = 0; m < width; m++) rank += own[m] > own[k];
            if (own[k] >= 0) sorted[rank] = k, present++;
        }
        gather_places(corners, shape_map + cell * corners, points, places);
        gather(nodes, a_map + cell * nodes, a, own_a);
        lanes along[MOST_NODES][blocks], tests[MOST_NODES][blocks], delays[blocks];
        for (int b = 0; b < blocks; b++) {
            field place, at_a;
            lanes metric[3][3], volume, flux[3] = {0};
            evaluate(corners, (const lanes *)shape_table + 4 * b * corners, places, &place);
            evaluate(nodes, (const lanes *)table + 4 * b * nodes, own_a, &at_a);
            measure(&place, (const lanes *)weights + b, metric, &volume);
            for (int r = 0; r < 3; r++)
                for (int i = 0; i < 3; i++) flux[r] += metric[r][i] * at_a.value[i];
            for (int p = 0; p < 8; p++) {
                float crossing = fabsf(flux[0][p] + flux[1][p] + flux[2][p]) + 1e-30f;
                for (int r = 0; r < 3; r++) crossing += fabsf(flux[r][p]);
                delays[b][p] = 2 * upwinding / crossing;
            }
            for (int k = 0; k < present; k++) {
                const lanes *row = (const lanes *)test_table + 4 * (b * width + sorted[k]);
                along[k][b] = flux[0] * row[1] + flux[1] * row[2] + flux[2] * row[3];
                tests[k][b] = 0.5f * row[0];
            }
        }
        for (int k = 0; k < present; k++) {
            int64_t p = starts[own[sorted[k]] + 1] - 1;
            for (int m = 0; m <= k; m++) {
                lanes skew = {0}, even = {0};
                for (int b = 0; b < blocks; b++) {
                    skew += tests[k][b] * along[m][b] - tests[m][b] * along[k][b];
                    even += delays[b] * along[k][b] * along[m][b];
                }
                while (columns[p] != own[sorted[m]]) p--;
                float odd = total(&skew), damping = total(&even);
                upper[p] += damping + odd, lower[p] += damping - odd;
            }
        }
    }
    return 0;
}

/* y += A x on each component, for such a matrix. */
int64_t add_general(int64_t n, const int64_t *starts, const int32_t *columns, const float *upper,
                    const float *lower, const float *x, float *y) {
    typedef float four __attribute__((vector_size(16), aligned(4)));
    const four *from = (const four *)x;
    four *to = (four *)y;
    for (int64_t i = 0; i < n; i++) {
        four own = from[i], sum = upper[starts[i]] * own;
        for (int64_t p = starts[i] + 1, stop = starts[i + 1]; p < stop; p++)
            sum += upper[p] * from[columns[p]], to[columns[p]] += lower[p] * own;
        to[i] += sum;
    }
    return 0;
}
