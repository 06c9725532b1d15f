// The size of a mesh among spheres, and points spread over a sphere at that size.

#include <math.h>
#include <stdint.h>

// The numbers of a size law. `table` has the first grain of each box of a grid, and then the
// grains' centres and radii, box by box.
typedef struct {
    double is_round, half_width, length, largest, contact, growth, widest;
    double greatest_radius, spacing, origin[3], boxes[3], table[];
} Law;

typedef struct {
    double distance, radius;
} Surface;

static inline double least(double a, double b) { return a < b ? a : b; }
static inline double most(double a, double b) { return a > b ? a : b; }
static inline double dot(const double *a, const double *b) {
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

// Rounded correctly, so that mirror images have the very same size.
static double norm(double x, double y, double z) {
    double parts[3] = {x, y, z}, sum = 0, lost = 0;
    for (int k = 0; k < 3; k++) {
        double square = parts[k] * parts[k], next = sum + square;
        lost += fma(parts[k], parts[k], -square) + (most(sum, square) - next + least(sum, square));
        sum = next;
    }
    double root = sqrt(sum);
    return root ? root + (fma(-root, root, sum) + lost) / (2 * root) : 0;
}

static inline int is_nearer(Surface a, Surface b) {
    return a.distance < b.distance || (a.distance == b.distance && a.radius < b.radius);
}

static inline void rank(Surface found, Surface *two) {
    if (is_nearer(found, two[0])) two[1] = two[0], two[0] = found;
    else if (is_nearer(found, two[1])) two[1] = found;
}

// The two nearest surfaces, from ever more boxes. The wall and the ends have an infinite radius.
static void nearest(const Law *law, const double *p, Surface *two) {
    int64_t ny = law->boxes[1], nz = law->boxes[2], low[3], high[3];
    const double *grains = law->table + (int64_t)law->boxes[0] * ny * nz + 1;
    double across = law->is_round ? norm(p[1], p[2], 0) : most(fabs(p[1]), fabs(p[2]));
    for (double reach = law->spacing / 4;; reach *= 2) {
        two[0] = two[1] = (Surface){law->half_width - across, INFINITY}, two[1].distance = INFINITY;
        rank((Surface){least(p[0], law->length - p[0]), INFINITY}, two);
        double span = least(reach, two[1].distance) + 1.001 * law->greatest_radius;
        for (int k = 0; k < 3; k++) {
            low[k] = most((p[k] - span - law->origin[k]) / law->spacing, 0);
            high[k] = least((p[k] + span - law->origin[k]) / law->spacing + 1, law->boxes[k]);
        }
        for (int64_t i = low[0]; i < high[0] && low[2] < high[2]; i++)
            for (int64_t j = low[1]; j < high[1]; j++) {
                const double *row = law->table + (i * ny + j) * nz;
                for (int64_t k = row[low[2]], end = row[high[2]]; k < end; k++) {
                    const double *g = grains + 4 * k;
                    double d[3] = {p[0] - g[0], p[1] - g[1], p[2] - g[2]};
                    double bound = 1.001 * (least(reach, two[1].distance) + g[3]);
                    if (dot(d, d) <= bound * bound)
                        rank((Surface){norm(d[0], d[1], d[2]) - g[3], g[3]}, two);
                }
            }
        if (!(two[1].distance > reach)) return;
    }
}

static double size_at(const Law *law, const double *point) {
    Surface two[2];
    nearest(law, point, two);
    double radius = least(two[0].radius, two[1].radius), widest = law->widest;
    if (radius == INFINITY) return widest;
    double curved = two[0].radius * law->largest + fabs(two[0].distance);
    double width = most(two[0].distance + two[1].distance, 0) / radius;
    double gap = radius * (law->contact * sqrt(width) + law->growth * width);
    gap = least(gap, curved < INFINITY ? curved : widest);
    return least(gap, radius * law->largest < widest ? widest : 1.5 * widest);
}

int64_t sizes(const double *law, int64_t count, const double *points, double *found) {
    for (int64_t i = 0; i < count; i++) found[i] = size_at((const Law *)law, points + 3 * i);
    return 0;
}

static double size_for_gmsh(int dim, int tag, double x, double y, double z, double _, void *law) {
    return size_at(law, (double[]){x, y, z});
}

int64_t callback(int64_t *place) {
    *place = (intptr_t)size_for_gmsh;
    return 0;
}

// A spherical triangle in a tree, whose first 8 are the octants. A patch has no `children`, and a
// larger triangle has the least `size` of its patches, whose middles lie within its `radius`.
typedef struct {
    double corners[3][3], middle[3], radius, area, size, graded, children;
} Patch;

static const double PATCH = 0.5;    // the edge of a patch, over the size there
static const double GRADING = 0.6;  // the steepest growth of the size along the surface
static const double STEP = 0.15, CROWDING = 1.2;

static inline void to_unit(double *v) {
    double length = sqrt(dot(v, v));
    for (int k = 0; k < 3; k++) v[k] /= length;
}

static inline double distance(const double *a, const double *b) {
    double d[3] = {a[0] - b[0], a[1] - b[1], a[2] - b[2]};
    return sqrt(dot(d, d));
}

static inline void normal(const double *a, const double *b, const double *c, double *n) {
    double u[3] = {b[0] - a[0], b[1] - a[1], b[2] - a[2]};
    double v[3] = {c[0] - a[0], c[1] - a[1], c[2] - a[2]};
    n[0] = u[1] * v[2] - u[2] * v[1], n[1] = u[2] * v[0] - u[0] * v[2];
    n[2] = u[0] * v[1] - u[1] * v[0];
}

// How far d lies above the plane of a, b and c, times twice their area.
static inline double above(const double *a, const double *b, const double *c, const double *d) {
    double n[3];
    normal(a, b, c, n);
    return dot(n, (double[]){d[0] - a[0], d[1] - a[1], d[2] - a[2]});
}

// Lowers the `size` at a point to what a patch under `source` allows, and notes that `cause`.
static void lower(const Patch *tree, const Patch *source, const double *point, double *size,
                  const Patch **cause) {
    const double *m = source->middle, d[3] = {m[0] - point[0], m[1] - point[1], m[2] - point[2]};
    double reach = (*size - source->size) * (1 / GRADING) + source->radius;
    if (source->size >= *size || dot(d, d) >= reach * reach) return;
    if (!source->children) *size = source->size + GRADING * sqrt(dot(d, d)), *cause = source;
    for (int k = 0; k < 4 && source->children; k++)
        lower(tree, tree + (int64_t)source->children + k, point, size, cause);
}

// Appends the patches under `patch`, neighbours in turn: their middles and their share of a vertex.
static double *list(const Patch *tree, const Patch *patch, double *rows) {
    if (patch->children) {
        for (int k = 0; k < 4; k++) rows = list(tree, tree + (int64_t)patch->children + k, rows);
        return rows;
    }
    for (int k = 0; k < 3; k++) rows[k] = patch->middle[k];
    rows[3] = patch->area / (sqrt(3) / 2 * patch->graded * patch->graded);  // if equilateral
    return rows + 4;
}

// Covers a `sphere` (centre, radius) with patches, from the octants' corners. Returns how many
// `rows` they fill, or 0 if the tree needs more than `room`.
int64_t cover(const double *law, const double *sphere, int64_t room, double *nodes, double *rows) {
    static const int QUARTERS[4][3] = {{0, 3, 5}, {3, 4, 5}, {3, 1, 4}, {5, 4, 2}};
    Patch *tree = (Patch *)nodes;
    int64_t count = 8;
    for (Patch *p = tree; p < tree + count; p++) {
        double v[6][3], n[3], point[3];
        for (int k = 0; k < 3; k++) {
            for (int i = 0; i < 3; i++) v[i][k] = p->corners[i][k];
            for (int i = 0; i < 3; i++) v[3 + i][k] = v[i][k] + v[(i + 1) % 3][k];
            p->middle[k] = v[3][k] + v[2][k];
        }
        to_unit(p->middle), normal(v[0], v[1], v[2], n);
        for (int k = 0; k < 3; k++) point[k] = sphere[k] + sphere[3] * p->middle[k];
        p->area = sqrt(dot(n, n)) / 2, p->children = p->radius = 0;
        p->size = p->graded = size_at((const Law *)law, point) / sphere[3];
        double edge = PATCH * least(p->size, 1);
        if (p->area <= sqrt(3) / 4 * edge * edge) continue;
        if (count + 4 > room) return 0;
        p->children = count;
        for (int i = 3; i < 6; i++) to_unit(v[i]);
        for (int child = 0; child < 4; child++, count++)
            for (int i = 0; i < 9; i++)
                tree[count].corners[i / 3][i % 3] = v[QUARTERS[child][i / 3]][i % 3];
    }
    for (Patch *p = tree + count - 1; p >= tree; p--)
        for (int k = 0; k < 4 && p->children; k++) {
            const Patch *child = tree + (int64_t)p->children + k;
            p->size = k ? least(p->size, child->size) : child->size;
            p->radius = most(p->radius, distance(p->middle, child->middle) + child->radius);
        }
    const Patch *cause = tree + count - 1;
    for (Patch *p = tree; p < tree + count; p++) {
        if (p->children) continue;
        lower(tree, cause, p->middle, &p->graded, &cause);  // a good guess cuts the search short
        for (int k = 0; k < 8; k++) lower(tree, tree + k, p->middle, &p->graded, &cause);
    }
    double *end = rows;
    for (int k = 0; k < 8; k++) end = list(tree, tree + k, end);
    return (end - rows) / 4;
}

// The size of the patch that is reached by always taking the nearest middle.
static double wanted_size(const Patch *tree, const double *point) {
    const Patch *first = tree, *best;
    for (int count = 8;; count = 4, first = tree + (int64_t)best->children) {
        double closest = -2;
        for (const Patch *p = best = first; p < first + count; p++) {
            double cosine = dot(p->middle, point);
            best = cosine > closest ? p : best, closest = most(cosine, closest);
        }
        if (!best->children) return best->graded;
    }
}

// Side s of the triangles runs from corner s to corner next(s), and back as side twins[s].
static inline int64_t next(int64_t side) { return side % 3 == 2 ? side - 2 : side + 1; }

// Flips edges until the triangles are the convex hull, and tells whether that succeeded.
static int flip(const double *x, int64_t sides, int64_t *corners, int64_t *twins) {
    for (int pass = 0, flipped = 1; flipped; pass++) {
        if (pass == 20) return 0;
        flipped = 0;
        for (int64_t s = 0; s < sides; s++) {
            int64_t t = twins[s];
            if (t < s) continue;
            int64_t s1 = next(s), s2 = next(s1), t1 = next(t), t2 = next(t1);
            int64_t a = corners[s], b = corners[s1], c = corners[s2], d = corners[t2];
            if (c == d) return 0;
            if (above(x + 3 * a, x + 3 * b, x + 3 * c, x + 3 * d) < 1e-17) continue;
            int64_t bc = twins[s1], ad = twins[t1];
            corners[s1] = d, corners[t1] = c, flipped = 1;
            twins[s] = ad, twins[ad] = s, twins[t] = bc, twins[bc] = t;
            twins[s1] = t1, twins[t1] = s1;
        }
    }
    for (const int64_t *c = corners; c < corners + sides; c += 3)
        if (!(above(x + 3 * c[0], x + 3 * c[1], x + 3 * c[2], (double[]){0, 0, 0}) < 0)) return 0;
    return 1;
}

// Puts the k-th smallest in its place, with none larger before it.
static double kth(double *values, int64_t count, int64_t k) {
    for (int64_t low = 0, high = count - 1; low < high;) {
        double pivot = values[k], held;
        int64_t i = low, j = high;
        while (i <= j) {
            while (values[i] < pivot) i++;
            while (values[j] > pivot) j--;
            if (i <= j) held = values[i], values[i++] = values[j], values[j--] = held;
        }
        low = j < k ? i : low, high = k < i ? j : high;
    }
    return values[k];
}

// Each edge is a strut that would be somewhat longer than there is room for. Returns the `sweeps`
// that are left if the triangles fold, and else -1.
int64_t spread(const double *nodes, int64_t sweeps, int64_t count, double *x, int64_t *corners,
               int64_t *twins, double *work) {
    int64_t edges = 3 * count - 6;
    double *wanted = work, *moves = wanted + count, *stretch = moves + 3 * count;
    double *sorted = stretch + edges;
    while (sweeps--) {
        for (int64_t i = 0; i < count; i++)
            wanted[i] = wanted_size((const Patch *)nodes, x + 3 * i);
        for (int64_t i = 0; i < 3 * count; i++) moves[i] = 0;
        for (int64_t s = 0, e = 0; s < 2 * edges; s++)
            if (s < twins[s]) {
                int64_t a = corners[s], b = corners[twins[s]];
                stretch[e] = distance(x + 3 * a, x + 3 * b) / (wanted[a] + wanted[b]);
                sorted[e] = stretch[e], e++;
            }
        double rest = CROWDING * kth(sorted, edges, edges / 2);
        for (int64_t s = 0, e = 0; s < 2 * edges; s++)
            if (s < twins[s]) {
                int64_t a = 3 * corners[s], b = 3 * corners[twins[s]];
                double push = 2 * most(rest / stretch[e++] - 1, 0);
                for (int k = 0; k < 3; k++) {
                    double along = push * (x[b + k] - x[a + k]);
                    moves[b + k] += along, moves[a + k] -= along;
                }
            }
        for (int64_t i = 0; i < 3 * count; i++) x[i] += STEP * moves[i];
        for (int64_t i = 0; i < count; i++) to_unit(x + 3 * i);
        if (!flip(x, 2 * edges, corners, twins)) return sweeps;
    }
    return -1;
}
