// The Jacobian determinants of curved tetrahedra, as Bernstein coefficients, and their mending.
//
// Times their multinomial factors, the coefficients of a product are the convolution of those of
// its factors. So det J = a · (b × c) follows from the coefficients of the slopes a, b and c.

#include <math.h>
#include <stdint.h>

// Four cells go at once. The counts are those of degree 5.
enum { LANES = 4, NODES = 56, SLOPES = 35, PAIRS = 165, TRIPLES = 455 };
typedef double Lanes __attribute__((vector_size(8 * LANES)));

// `places` has the four counts, then the place of each product of two slopes' terms, then that of
// each product of three. `weights` takes the nodes to the slopes, then has the factors' inverses.
typedef struct {
    int64_t nodes, slopes, pairs, triples, places[];
} Tables;

typedef struct {
    Lanes slope[3][SLOPES][3], cross[PAIRS][3], ratio[TRIPLES], straight;
} Batch;

static inline void add_cross(const Lanes *b, const Lanes *c, Lanes *sum) {
    Lanes x = b[1] * c[2] - b[2] * c[1], y = b[2] * c[0] - b[0] * c[2];
    sum[2] += b[0] * c[1] - b[1] * c[0], sum[0] += x, sum[1] += y;
}

static inline void add_times(Lanes factor, const Lanes *v, Lanes *sum) {
    for (int k = 0; k < 3; k++) sum[k] += factor * v[k];
}

static inline Lanes all(double value) { return (Lanes){value, value, value, value}; }

static inline void clear(Lanes *values, int64_t count) {
    for (int64_t i = 0; i < count; i++) values[i] = all(0);
}

// The coefficients of det J over that of the straight cell, for the first of the `chosen` cells.
static void expand(const Tables *t, const double *weights, const double *nodes,
                   const int64_t *cells, const int64_t *chosen, int64_t count, Batch *b) {
    Lanes x[NODES][3], area[3] = {0};
    for (int lane = 0; lane < LANES; lane++) {
        const int64_t *cell = cells + t->nodes * chosen[lane < count ? lane : 0];
        for (int n = 0; n < t->nodes; n++)
            for (int k = 0; k < 3; k++)
                x[n][k][lane] = nodes[3 * cell[n] + k] - nodes[3 * *cell + k];
    }
    add_cross(x[2], x[3], area);
    b->straight = x[1][0] * area[0] + x[1][1] * area[1] + x[1][2] * area[2];
    for (int axis = 0; axis < 3; axis++)
        for (int i = 0; i < t->slopes; i++, weights += t->nodes) {
            Lanes sum[3] = {0};
            for (int n = 1; n < t->nodes; n++) add_times(all(weights[n]), x[n], sum);
            for (int k = 0; k < 3; k++) b->slope[axis][i][k] = sum[k];
        }
    clear(*b->cross, 3 * t->pairs), clear(b->ratio, t->triples);
    const int64_t *place = t->places;
    for (int i = 0; i < t->slopes; i++)
        for (int j = 0; j < t->slopes; j++)
            add_cross(b->slope[1][i], b->slope[2][j], b->cross[*place++]);
    for (int q = 0; q < t->pairs; q++)
        for (int i = 0; i < t->slopes; i++) {
            const Lanes *a = b->slope[0][i], *c = b->cross[q];
            b->ratio[*place++] += a[0] * c[0] + a[1] * c[1] + a[2] * c[2];
        }
    Lanes inverse = 1 / b->straight;
    for (int i = 0; i < t->triples; i++) b->ratio[i] *= weights[i] * inverse;
}

// Sets `wish` to the gradient, by the nodes, of the ratios weighted with `pull`.
static void differentiate(const Tables *t, const double *weights, const Batch *b, const Lanes *pull,
                          Lanes (*wish)[3]) {
    Lanes by_slope[3][SLOPES][3], by_cross[PAIRS][3], scaled[TRIPLES], inverse = 1 / b->straight;
    for (int axis = 0; axis < 3; axis++) clear(*by_slope[axis], 3 * t->slopes);
    clear(*by_cross, 3 * t->pairs), clear(*wish, 3 * t->nodes);
    for (int i = 0; i < t->triples; i++)
        scaled[i] = pull[i] * weights[3 * t->slopes * t->nodes + i] * inverse;
    const int64_t *place = t->places + t->slopes * t->slopes;
    for (int q = 0; q < t->pairs; q++)
        for (int i = 0; i < t->slopes; i++, place++) {
            add_times(scaled[*place], b->cross[q], by_slope[0][i]);
            add_times(scaled[*place], b->slope[0][i], by_cross[q]);
        }
    place = t->places;
    for (int i = 0; i < t->slopes; i++)
        for (int j = 0; j < t->slopes; j++, place++) {
            add_cross(b->slope[2][j], by_cross[*place], by_slope[1][i]);
            add_cross(by_cross[*place], b->slope[1][i], by_slope[2][j]);
        }
    for (int axis = 0; axis < 3; axis++)
        for (int i = 0; i < t->slopes; i++)
            for (int n = 0; n < t->nodes; n++)
                add_times(all(*weights++), by_slope[axis][i], wish[n]);
}

// Sets each chosen cell's `least` coefficient. Those of the cells for which it is below `enough`
// go to the first rows of `loose`, and the number of such cells is returned.
int64_t coefficients(const int64_t *places, const double *weights, const double *nodes,
                     const int64_t *cells, int64_t count, const int64_t *chosen, double enough,
                     double *least, double *loose) {
    const Tables *t = (const Tables *)places;
    int64_t rows = 0;
    Batch b;
    for (int64_t c = 0; c < count; c++) {
        int lane = c % LANES;
        if (!lane) expand(t, weights, nodes, cells, chosen + c, count - c, &b);
        double low = b.ratio[0][lane], *row = loose + rows * t->triples;
        for (int i = 0; i < t->triples; i++)
            row[i] = b.ratio[i][lane], low = row[i] < low ? row[i] : low;
        least[c] = b.straight[lane] ? low : -INFINITY;
        rows += b.straight[lane] && low < enough;
    }
    return rows;
}

// Adds the moves of one cell's nodes that would end its `shortfall` if it were linear.
static void descend(int64_t size, const int64_t *cell, Lanes (*wish)[3], int lane, double shortfall,
                    double volume, const double *freedom, double *moves, uint8_t *moved) {
    double descent[NODES][3], length = 0, wished = 0;
    for (int n = 0; n < size; n++)
        for (int k = 0; k < 3; k++) {
            const double *row = freedom + 9 * cell[n] + 3 * k;
            const Lanes *w = wish[n];
            descent[n][k] = row[0] * w[0][lane] + row[1] * w[1][lane] + row[2] * w[2][lane];
            length += descent[n][k] * descent[n][k], wished += w[k][lane] * w[k][lane];
        }
    // Where the surfaces hold a cell, only rounding is left, and it points off them.
    if (!(length > 1e-12 * wished)) return;
    length = sqrt(length);
    double step = fmin(shortfall / length, cbrt(fabs(volume)) / 20);
    for (int n = 0; n < size; n++)
        for (int k = 0; k < 3; k++) {
            moves[3 * cell[n] + k] += descent[n][k] * step / length;
            moved[cell[n]] |= descent[n][k] != 0;
        }
}

// Moves nodes down the gradient of the cells' shortfall from the `wanted` coefficients, each as the
// projector (3, 3) of its `freedom` allows. `moves` and `moved` come cleared.
int64_t bend(const int64_t *places, const double *weights, int64_t points, double *nodes,
             const double *freedom, int64_t count, const int64_t *cells, double wanted,
             int64_t steps, int64_t *active, double *moves, uint8_t *moved) {
    const Tables *t = (const Tables *)places;
    Lanes shortfall[TRIPLES], wish[NODES][3];
    Batch b;
    int64_t busy = count;
    for (int64_t c = 0; c < count; c++) active[c] = c;
    while (busy && steps--) {
        for (int64_t c = 0; c < busy; c += LANES) {
            expand(t, weights, nodes, cells, active + c, busy - c, &b);
            double worst[LANES] = {0}, sum[LANES] = {0};
            for (int i = 0; i < t->triples; i++)
                for (int lane = 0; lane < LANES; lane++) {
                    double lack = wanted - b.ratio[i][lane];
                    shortfall[i][lane] = lack = lack > 0 ? lack : 0, sum[lane] += lack * lack;
                    worst[lane] = lack > worst[lane] ? lack : worst[lane];
                }
            for (int lane = 0, is_known = 0; lane < LANES && c + lane < busy; lane++)
                if (worst[lane] > wanted / 3) {
                    if (!is_known++) differentiate(t, weights, &b, shortfall, wish);
                    descend(t->nodes, cells + t->nodes * active[c + lane], wish, lane, sum[lane],
                            b.straight[lane], freedom, moves, moved);
                }
        }
        busy = 0;
        for (int64_t c = 0; c < count; c++) {
            uint8_t is_moved = 0;
            for (int n = 4; n < t->nodes; n++) is_moved |= moved[cells[t->nodes * c + n]];
            active[busy] = c, busy += is_moved;
        }
        for (int64_t n = 0; n < points; n++)
            if (moved[n])
                for (int64_t k = 3 * n; k < 3 * n + 3; k++)
                    nodes[k] += moves[k], moves[k] = moved[n] = 0;
    }
    return 0;
}

// In each cell, sets the `target` of the last `rows` nodes to `matrix` times the `source` of the
// first `columns`.
int64_t interpolate(int64_t count, int64_t size, const int64_t *cells, int64_t rows,
                    int64_t columns, const double *matrix, const double *source, double *target) {
    for (const int64_t *cell = cells; cell < cells + count * size; cell += size) {
        Lanes known[NODES];
        for (int n = 0; n < columns; n++) {
            const double *v = source + 3 * cell[n];
            known[n] = (Lanes){v[0], v[1], v[2], 0};
        }
        for (int i = 0; i < rows; i++) {
            Lanes sum = all(0);
            for (int n = 0; n < columns; n++) sum += matrix[i * columns + n] * known[n];
            for (int k = 0; k < 3; k++) target[3 * cell[size - rows + i] + k] = sum[k];
        }
    }
    return 0;
}
