/* The forms between quadratics and cubic bubbles on curved cells, in single precision.

   The tables and the lanes are those of convection.c, for a rule of 24 points. A cell has ten nodes
   of a quadratic and ten bubbles, each of which has a number and a sign. */
#include "convection.c"

#define BLOCKS 3
#define NODES 10
/* Weighted, at each point: |det J|, J⁻¹u |det J|, and the symmetric J⁻¹J⁻ᵀ |det J|. */
typedef struct { lanes volume[BLOCKS], flux[3][BLOCKS], metric[6][BLOCKS]; } factors;
static const int PLACE[3][3] = {{0, 3, 4}, {3, 1, 5}, {4, 5, 2}};

/* A scalar's value and its three derivatives, in one block. */
INLINE void interpolate(const float *table, int block, const float *nodal, lanes found[4]) {
    const lanes *rows = (const lanes *)table + 4 * NODES * block;
    for (int r = 0; r < 4; r++) {
        lanes sum = {0};
        for (int k = 0; k < NODES; k++) sum += nodal[k] * rows[4 * k + r];
        found[r] = sum;
    }
}

INLINE void diffuse(const factors *cell, int b, float diffusivity, lanes at[4], lanes to[4]) {
    for (int r = 0; r < 3; r++) {
        lanes sum = {0};
        for (int s = 0; s < 3; s++) sum += cell->metric[PLACE[r][s]][b] * at[1 + s];
        to[1 + r] = diffusivity * sum;
    }
}

/* The sum over the points of the terms, from the first on, times function k and its derivatives. */
INLINE float tested(const float *table, int k, int first, lanes terms[BLOCKS][4]) {
    lanes sum = {0};
    for (int b = 0; b < BLOCKS; b++)
        for (int r = first; r < 4; r++)
            sum += ((const lanes *)table)[4 * (b * NODES + k) + r] * terms[b][r];
    return total(&sum);
}

/* Returns -1 if an element has too many nodes. */
int64_t find_factors(int64_t cells, const float *weights, int64_t corners, const float *shape_table,
                     const int32_t *shape_map, const double *points, int64_t nodes,
                     const float *table, const int32_t *map, const double *velocity, double speed,
                     float *found) {
    if (nodes > MOST_NODES || corners > MOST_NODES) return -1;
    float places[MOST_NODES][3], own[MOST_NODES][3];
    for (int64_t cell = 0; cell < cells; cell++, map += nodes) {
        factors *to = (factors *)found + cell;
        gather_places(corners, shape_map + cell * corners, points, places);
        for (int k = 0; k < nodes; k++)
            for (int i = 0; i < 3; i++) own[k][i] = speed * velocity[3 * (int64_t)map[k] + i];
        for (int b = 0; b < BLOCKS; b++) {
            field place, u;
            lanes rows[3][3], volume;
            evaluate(corners, (const lanes *)shape_table + 4 * b * corners, places, &place);
            evaluate(nodes, (const lanes *)table + 4 * b * nodes, own, &u);
            measure(&place, (const lanes *)weights + b, rows, &volume);
            lanes inverse = 1 / volume;
            to->volume[b] = volume;
            for (int r = 0; r < 3; r++) {
                const lanes *x = rows[r];
                to->flux[r][b] = x[0] * u.value[0] + x[1] * u.value[1] + x[2] * u.value[2];
                for (int s = r; s < 3; s++)
                    to->metric[PLACE[r][s]][b] =
                        inverse * x[0] * rows[s][0] + inverse * x[1] * rows[s][1] +
                        inverse * x[2] * rows[s][2];
            }
        }
    }
    return 0;
}

/* of_bubbles += ∫ b (rate + u·∇c) + 𝒟∇c·∇b, and of_nodes += ∫ v rate + (𝒟∇c − u c)·∇v. */
int64_t add_residuals(int64_t cells, const float *known, const float *node_table,
                      const int32_t *nodes, const float *bubble_table, const int32_t *numbers,
                      const uint8_t *turned, double diffusivity, const double *c,
                      const double *rate, double *of_bubbles, double *of_nodes) {
    for (int64_t at = 0; at < cells * NODES; at += NODES) {
        const factors *cell = (const factors *)known + at / NODES;
        float rises[NODES], rates[NODES], first = c[nodes[at]];
        for (int k = 0; k < NODES; k++)
            rises[k] = c[nodes[at + k]] - c[nodes[at]], rates[k] = rate[nodes[at + k]];
        lanes strong[BLOCKS][4], weak[BLOCKS][4], rise[4], change[4];
        for (int b = 0; b < BLOCKS; b++) {
            interpolate(node_table, b, rises, rise), interpolate(node_table, b, rates, change);
            diffuse(cell, b, diffusivity, rise, strong[b]);
            strong[b][0] = weak[b][0] = cell->volume[b] * change[0];
            for (int r = 1; r < 4; r++) {
                strong[b][0] += cell->flux[r - 1][b] * rise[r];
                weak[b][r] = strong[b][r] - cell->flux[r - 1][b] * (first + rise[0]);
            }
        }
        for (int k = 0; k < NODES; k++) {
            of_bubbles[numbers[at + k]] += (1 - 2 * turned[at + k]) * tested(bubble_table, k, 0, strong);
            of_nodes[nodes[at + k]] += tested(node_table, k, 0, weak);
        }
    }
    return 0;
}

/* of_nodes += ∫ (𝒟∇e − u e)·∇v, for bubbles e. */
int64_t add_transported(int64_t cells, const float *known, const float *node_table,
                        const int32_t *nodes, const float *bubble_table, const int32_t *numbers,
                        const uint8_t *turned, double diffusivity, const double *e,
                        double *of_nodes) {
    for (int64_t at = 0; at < cells * NODES; at += NODES) {
        const factors *cell = (const factors *)known + at / NODES;
        float own[NODES];
        for (int k = 0; k < NODES; k++) own[k] = (1 - 2 * turned[at + k]) * e[numbers[at + k]];
        lanes terms[BLOCKS][4], here[4];
        for (int b = 0; b < BLOCKS; b++) {
            interpolate(bubble_table, b, own, here), diffuse(cell, b, diffusivity, here, terms[b]);
            for (int r = 1; r < 4; r++) terms[b][r] -= cell->flux[r - 1][b] * here[0];
        }
        for (int k = 0; k < NODES; k++) of_nodes[nodes[at + k]] += tested(node_table, k, 1, terms);
    }
    return 0;
}

/* y += (K + α V M) x among bubbles. Each cell has its volume V and the upper triangle of its K, and
   all share M. A lane takes a cell. */
int64_t add_among(int64_t cells, const float *stiffness, const float *volumes, const float *mass,
                  double alpha, const int32_t *numbers, const uint8_t *turned, const double *x,
                  double *y) {
    for (int64_t first = 0; first < cells; first += 8) {
        int64_t count = cells - first < 8 ? cells - first : 8, at[8];
        for (int c = 0; c < 8; c++) at[c] = first + (c < count ? c : 0);
#define ACROSS(of) ((lanes){of(0), of(1), of(2), of(3), of(4), of(5), of(6), of(7)})
#define GIVEN(c) (1 - 2 * turned[NODES * at[c] + i]) * (float)x[numbers[NODES * at[c] + i]]
#define VOLUME(c) volumes[at[c]]
#define ENTRY(c) stiffness[NODES * (NODES + 1) / 2 * at[c] + entry]
        lanes given[NODES], found[NODES] = {0}, inertia = (float)alpha * ACROSS(VOLUME);
        for (int i = 0; i < NODES; i++) given[i] = ACROSS(GIVEN);
        for (int i = 0, entry = 0; i < NODES; i++)
            for (int j = i; j < NODES; j++, entry++) {
                lanes both = ACROSS(ENTRY) + inertia * mass[NODES * i + j];
                found[i] += both * given[j];
                if (j > i) found[j] += both * given[i];
            }
        for (int64_t c = 0, p = NODES * first; c < count; c++)
            for (int i = 0; i < NODES; i++, p++) y[numbers[p]] += (1 - 2 * turned[p]) * found[i][c];
    }
    return 0;
}
