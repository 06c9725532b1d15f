/* Random walks of solute through a flow on cubic tetrahedra.

   In each time step a walker adds a constant random velocity to the flow's, which a wall reflects.
   Its path is integrated in the barycentric coordinates of its cell, so it never leaves the mesh.
   A walker carries eight weights, one for each trial. They fall with time, and at each collision
   with a grain. */
#include <math.h>
#include <stdint.h>

typedef float lanes __attribute__((vector_size(32), aligned(4))); /* x, y, z, 0, û, 0 */
typedef double weights __attribute__((vector_size(64), aligned(8)));

enum { NODES = 20, QUADRATIC = 10 };
enum { WALL = -1, GRAIN = -2, OUTLET = -3 };          /* what may lie beyond a face */
enum { STRIDE, STEP, SPREAD, SLAB, HALF_WIDTH, IS_ROUND }; /* the settings */
enum { MOST_MOVES = 200 };                            /* in a step */
#define INSIDE 1e-6f

typedef struct {
    const float *table, *nodes, *fluxes;
    const int32_t *cells, *beyond;
    int32_t cell;
    float place[4];       /* barycentric */
    lanes origin, value[NODES], slope[3][QUADRATIC];
} Walker;

/* The monomials are ordered by degree. This is the place of each quadratic one times a variable. */
static const int RAISED[3][QUADRATIC] = {{1, 4, 5, 6, 10, 11, 12, 13, 14, 15},
                                         {2, 5, 7, 8, 11, 13, 14, 16, 17, 18},
                                         {3, 6, 8, 9, 12, 14, 15, 17, 18, 19}};
static const float POWER[3][QUADRATIC] = {{1, 2, 1, 1, 3, 2, 2, 1, 1, 1},
                                          {1, 1, 2, 1, 1, 2, 1, 3, 2, 1},
                                          {1, 1, 1, 2, 1, 1, 2, 1, 2, 3}};

static void enter(Walker *w, int32_t cell) {
    const int32_t *own = w->cells + (int64_t)NODES * cell;
    const float *first = w->nodes + 3 * (int64_t)own[0];
    lanes given[NODES];
    w->cell = cell, w->origin = (lanes){first[0], first[1], first[2]};
    for (int n = 0; n < NODES; n++) {
        const float *x = w->nodes + 3 * (int64_t)own[n];
        const float *flux = w->fluxes + 3 * ((int64_t)NODES * cell + n);
        given[n] = (lanes){x[0], x[1], x[2], 0, flux[0], flux[1], flux[2]} - w->origin;
    }
    for (int m = 0; m < NODES; m += 4) {
        lanes sums[4] = {{0}};
        for (int n = 0; n < NODES; n++)
            for (int k = 0; k < 4; k++) sums[k] += w->table[NODES * (m + k) + n] * given[n];
        for (int k = 0; k < 4; k++) w->value[m + k] = sums[k];
    }
    for (int d = 0; d < 3; d++)
        for (int m = 0; m < QUADRATIC; m++) w->slope[d][m] = POWER[d][m] * w->value[RAISED[d][m]];
}

/* The position and the velocity at a place, and the gradients of the barycentric coordinates. */
static inline void evaluate(const Walker *w, const float *place, lanes *found, float rows[4][3]) {
    float a = place[1] - 0.25f, b = place[2] - 0.25f, c = place[3] - 0.25f;
    float m[QUADRATIC] = {1, a, b, c, a * a, a * b, a * c, b * b, b * c, c * c};
    lanes low = w->origin, high = b * m[7] * w->value[16] + c * m[7] * w->value[17], j[3] = {{0}};
    high += b * m[9] * w->value[18] + c * m[9] * w->value[19];
    for (int k = 0; k < QUADRATIC; k++) {
        low += m[k] * w->value[k];
        for (int d = 0; d < 3; d++) j[d] += m[k] * w->slope[d][k];
    }
    for (int k = 4; k < QUADRATIC; k++) high += a * m[k] * w->value[6 + k];
    *found = low + high;
    for (int d = 0; d < 3; d++) {
        lanes p = j[(d + 1) % 3], q = j[(d + 2) % 3];
        rows[d + 1][0] = p[1] * q[2] - p[2] * q[1];
        rows[d + 1][1] = p[2] * q[0] - p[0] * q[2];
        rows[d + 1][2] = p[0] * q[1] - p[1] * q[0];
    }
    float scale = 1 / (rows[1][0] * j[0][0] + rows[1][1] * j[0][1] + rows[1][2] * j[0][2]);
    for (int i = 0; i < 3; i++) {
        for (int d = 1; d < 4; d++) rows[d][i] *= scale;
        rows[0][i] = -rows[1][i] - rows[2][i] - rows[3][i];
    }
    float flux[3] = {(*found)[4], (*found)[5], (*found)[6]};
    for (int i = 0; i < 3; i++)
        (*found)[4 + i] = scale * (j[0][i] * flux[0] + j[1][i] * flux[1] + j[2][i] * flux[2]);
}

static inline void rates(const lanes *here, float rows[4][3], const float *drift, float *rate) {
    for (int d = 0; d < 4; d++) {
        rate[d] = 0;
        for (int i = 0; i < 3; i++) rate[d] += rows[d][i] * ((*here)[4 + i] + drift[i]);
    }
}

/* Go on by the midpoint rule, for at most ``*left``. Returns the face that was reached, or -1. */
static int move(Walker *w, const lanes *here, float rows[4][3], const float *drift, float stride,
                float *left) {
    float first[4], second[4], middle[4], later[4][3], span = *left;
    rates(here, rows, drift, first);
    for (int d = 0; d < 4; d++) {
        float room = first[d] < 0 && w->place[d] < stride ? w->place[d] + 0.002f : stride;
        if (fabsf(first[d]) * span > room) span = room / fabsf(first[d]);
    }
    for (int d = 0; d < 4; d++) middle[d] = w->place[d] + span / 2 * first[d];
    lanes there;
    evaluate(w, middle, &there, later);
    rates(&there, later, drift, second);
    int face = -1;
    float time = span, bend[4];
    for (int d = 0; d < 4; d++) {
        bend[d] = (second[d] - first[d]) / span;
        float square = first[d] * first[d] - 4 * bend[d] * w->place[d];
        float closing = square < 0 ? 0 : sqrtf(square) - first[d];
        if (2 * w->place[d] < time * closing) time = 2 * w->place[d] / closing, face = d;
    }
    float sum = 0;
    for (int d = 0; d < 4; d++) {
        float moved = w->place[d] + time * (first[d] + time * bend[d]);
        sum += w->place[d] = moved > INSIDE ? moved : INSIDE;
    }
    for (int d = 0; d < 4; d++) w->place[d] /= sum;
    *left -= time;
    return face;
}

static void cross(Walker *w, int face, int32_t next) {
    const int32_t *from = w->cells + (int64_t)NODES * w->cell;
    const int32_t *to = w->cells + (int64_t)NODES * next;
    float place[4];
    for (int d = 0; d < 4; d++) {
        place[d] = w->place[face];
        for (int k = 0; k < 4; k++)
            if (from[k] == to[d]) place[d] = w->place[k];
    }
    for (int d = 0; d < 4; d++) w->place[d] = place[d];
    enter(w, next);
}

/* Whether the drift pointed at the face, so that it was turned round. */
static int reflect(const float *normal, float *drift) {
    float along = 0, square = 0;
    for (int i = 0; i < 3; i++) along += normal[i] * drift[i], square += normal[i] * normal[i];
    if (along >= 0) return 0;
    for (int i = 0; i < 3; i++) drift[i] -= 2 * along / square * normal[i];
    return 1;
}

/* SplitMix64 (Steele, Lea and Flood, 2014), and Marsaglia's polar method. */
static void normal_pair(uint64_t *state, float *pair) {
    float a, b, square;
    do {
        uint64_t z = *state += 0x9E3779B97F4A7C15u;
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9u, z = (z ^ z >> 27) * 0x94D049BB133111EBu;
        z ^= z >> 31;
        a = (int32_t)z * 0x1p-31f, b = (int32_t)(z >> 32) * 0x1p-31f, square = a * a + b * b;
    } while (square >= 1 || square == 0);
    float scale = sqrtf(-2 * logf(square) / square);
    pair[0] = a * scale, pair[1] = b * scale;
}

static int64_t bin_of(const lanes *here, const double *settings, int64_t slabs, int64_t rings,
                      const double *edges) {
    float y = fabsf((*here)[1]), z = fabsf((*here)[2]);
    double depth = settings[HALF_WIDTH] - (settings[IS_ROUND] ? sqrtf(y * y + z * z) : y > z ? y : z);
    int64_t slab = (*here)[0] / settings[SLAB], ring = 0;
    while (ring + 1 < rings && depth >= edges[ring + 1]) ring++;
    return (slab < 0 ? 0 : slab < slabs ? slab : slabs - 1) * rings + ring;
}

/* Take walkers from their starts to the outlet, and return how many did not get there.

   ``survival`` is a weight's share that outlasts a step, and then a collision. For each bin,
   ``counts`` gains the steps, the collisions and the sum of u_x; ``carried`` gains u_x times the
   weights, and ``taken`` what they lose. ``carrying`` holds the weights at the start and the end. */
int64_t walk(const float *table, const float *nodes, const int32_t *cells, const int32_t *beyond,
             const float *fluxes, int64_t count, const int32_t *starts, const float *places, const int64_t *seeds,
             const double *settings, const double *survival, int64_t most_steps, int64_t slabs,
             int64_t rings, const double *edges, double *carrying, double *counts, double *carried,
             double *taken) {
    const weights lasting = ((const weights *)survival)[0], rebounding = ((const weights *)survival)[1];
    Walker w = {.table = table, .nodes = nodes, .cells = cells, .beyond = beyond, .fluxes = fluxes};
    int64_t lost = 0;
    for (int64_t k = 0; k < count; k++) {
        weights weight = ((weights *)carrying)[k];
        uint64_t state = seeds[k];
        float rows[4][3], random[6];
        lanes here;
        for (int d = 0; d < 4; d++) w.place[d] = places[4 * k + d];
        enter(&w, starts[k]);
        evaluate(&w, w.place, &here, rows);
        int is_out = 0;
        for (int64_t step = 0; !is_out && step < most_steps; step++) {
            for (int i = 0; i < 6 && step % 2 == 0; i += 2) normal_pair(&state, random + i);
            float drift[3], left = settings[STEP];
            for (int i = 0; i < 3; i++) drift[i] = settings[SPREAD] * random[3 * (step % 2) + i];
            for (int moves = 0; left > 0 && moves < MOST_MOVES && !is_out; moves++) {
                int face = move(&w, &here, rows, drift, settings[STRIDE], &left);
                int32_t next = face < 0 ? w.cell : beyond[4 * (int64_t)w.cell + face];
                if (face >= 0 && next >= 0) cross(&w, face, next);
                evaluate(&w, w.place, &here, rows);
                is_out = next == OUTLET;
                if (next < 0 && reflect(rows[face], drift) && next == GRAIN) {
                    int64_t bin = bin_of(&here, settings, slabs, rings, edges);
                    counts[3 * bin + 1] += 1;
                    ((weights *)taken)[bin] += weight - weight * rebounding;
                    weight *= rebounding;
                }
            }
            if (!isfinite(here[0] + here[4])) break;
            int64_t bin = bin_of(&here, settings, slabs, rings, edges);
            counts[3 * bin] += 1, counts[3 * bin + 2] += here[4];
            ((weights *)carried)[bin] += (double)here[4] * weight;
            ((weights *)taken)[bin] += weight - weight * lasting;
            weight *= lasting;
        }
        ((weights *)carrying)[k] = weight;
        lost += !is_out;
    }
    return lost;
}
