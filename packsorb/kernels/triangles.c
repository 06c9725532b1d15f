// A tree of boxes over tagged triangles: the nearest point, and the gaps between triangles.

#include <math.h>
#include <stdint.h>

typedef void *address;

#define LEAF 4
#define MIXED (-1)

// Node k has the children 2k and 2k + 1, and each holds half of its run of `order`.
// `kinds` has the tag of a node's triangles, if they share one.
typedef struct {
    const double *points;
    const int32_t *triangles, *tags;
    int32_t *order, *kinds;
    double *boxes;
    int64_t count;
} Tree;

typedef struct {
    double x, y, z;
} Point;

typedef struct {
    double squared;  // the distance
    int64_t triangle;
    Point point;
} Found;

static inline double least(double a, double b) { return a < b ? a : b; }
static inline double most(double a, double b) { return a > b ? a : b; }
static inline Point minus(Point a, Point b) { return (Point){a.x - b.x, a.y - b.y, a.z - b.z}; }
static inline double dot(Point a, Point b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
static inline double apart(Point a, Point b) { return dot(minus(a, b), minus(a, b)); }
static inline Point along(Point a, double t, Point d) {
    return (Point){a.x + t * d.x, a.y + t * d.y, a.z + t * d.z};
}
static inline Point between(Point a, double t, Point b) { return along(a, t, minus(b, a)); }
static inline Point cross(Point a, Point b) {
    return (Point){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}
static inline Point normal_of(const Point *t) {
    return cross(minus(t[1], t[0]), minus(t[2], t[0]));
}
static inline double clamped(double t) { return t > 0 ? least(t, 1) : 0; }  // also of 0/0

static inline void corners_of(const Tree *tree, int64_t triangle, Point *t) {
    for (int k = 0; k < 3; k++) t[k] = ((Point *)tree->points)[tree->triangles[3 * triangle + k]];
}

static inline double place(const Tree *tree, int32_t triangle, int axis) {
    const int32_t *t = tree->triangles + 3 * (int64_t)triangle;
    const double *p = tree->points + axis;
    return p[3 * (int64_t)t[0]] + p[3 * (int64_t)t[1]] + p[3 * (int64_t)t[2]];
}

// Hoare's selection of the median.
static void halve(Tree *tree, int64_t low, int64_t high, int axis) {
    int32_t *order = tree->order;
    for (int64_t middle = (low + high--) / 2; low < high;) {
        double pivot = place(tree, order[middle], axis);
        int64_t i = low, j = high;
        while (i <= j) {
            while (place(tree, order[i], axis) < pivot) i++;
            while (place(tree, order[j], axis) > pivot) j--;
            if (i > j) break;
            int32_t kept = order[i];
            order[i++] = order[j], order[j--] = kept;
        }
        if (j < middle) low = i;
        if (middle < i) high = j;
    }
}

static void grow(Tree *tree, int64_t node, int64_t low, int64_t high) {
    double *box = tree->boxes + 6 * node;
    for (int k = 0; k < 3; k++) box[k] = INFINITY, box[k + 3] = -INFINITY;
    if (high - low <= LEAF) {
        tree->kinds[node] = low < high ? tree->tags[tree->order[low]] : MIXED;
        for (int64_t i = low; i < high; i++) {
            double t[9];
            corners_of(tree, tree->order[i], (Point *)t);
            for (int k = 0; k < 9; k++)
                box[k % 3] = least(box[k % 3], t[k]), box[k % 3 + 3] = most(box[k % 3 + 3], t[k]);
            if (tree->tags[tree->order[i]] != tree->kinds[node]) tree->kinds[node] = MIXED;
        }
        return;
    }
    for (int64_t i = low; i < high; i += 1 + (high - low) / 61)
        for (int k = 0; k < 3; k++) {
            double x = place(tree, tree->order[i], k);
            box[k] = least(box[k], x), box[k + 3] = most(box[k + 3], x);
        }
    int axis = 0;
    for (int k = 1; k < 3; k++)
        if (box[k + 3] - box[k] > box[axis + 3] - box[axis]) axis = k;
    halve(tree, low, high, axis);
    grow(tree, 2 * node, low, (low + high) / 2), grow(tree, 2 * node + 1, (low + high) / 2, high);
    const double *a = tree->boxes + 12 * node, *b = a + 6;
    for (int k = 0; k < 3; k++) box[k] = least(a[k], b[k]), box[k + 3] = most(a[k + 3], b[k + 3]);
    const int32_t *kinds = tree->kinds + 2 * node;
    tree->kinds[node] = kinds[0] == kinds[1] ? kinds[0] : MIXED;
}

int64_t build(address tree) {
    grow(tree, 1, 0, ((Tree *)tree)->count);
    return 0;
}

static inline Point on_segment(Point p, Point a, Point b) {
    return between(a, clamped(dot(minus(p, a), minus(b, a)) / apart(a, b)), b);
}

// A triangle may also be a mere segment.
static inline Point on_triangle(Point p, const Point *t) {
    Point n = normal_of(t), best = t[0];
    int is_over = 1;
    for (int k = 0; k < 3; k++) {
        Point a = t[k], b = t[(k + 1) % 3];
        if (dot(cross(minus(b, a), minus(p, a)), n) > 0) continue;
        Point q = on_segment(p, a, b);
        if (is_over || apart(p, q) < apart(p, best)) best = q;
        is_over = 0;
    }
    return is_over ? along(p, dot(minus(t[0], p), n) / dot(n, n), n) : best;
}

static inline double between_boxes(const double *box, const double *low, const double *high) {
    double sum = 0;
    for (int k = 0; k < 3; k++) {
        double gap = most(most(box[k] - high[k], low[k] - box[k + 3]), 0);
        sum += gap * gap;
    }
    return sum;
}

// What is looked for: a point or a triangle, among the triangles with the `tag` or without it.
// Triangles that have one of the `vertices` are passed over.
typedef struct {
    Point corners[3];
    double low[3], high[3];
    int is_triangle, is_own;
    int32_t tag;
    const int32_t *vertices;
    Found found;
} Search;

static double between_segments(Point a, Point b, Point c, Point d) {
    Point u = minus(b, a), v = minus(d, c), n = cross(u, v);
    Point p = along(a, clamped(dot(cross(minus(c, a), v), n) / dot(n, n)), u);
    Point q = on_segment(p, c, d);
    return apart(on_segment(q, a, b), q);
}

// Of the corners and the sides of `s` from the face of `t`.
static double from_face(const Point *s, const Point *t) {
    Point n = normal_of(t);
    double best = INFINITY;
    for (int k = 0; k < 3; k++) {
        Point a = s[k], b = s[(k + 1) % 3];
        double above = dot(minus(a, t[0]), n), next = dot(minus(b, t[0]), n);
        best = least(best, apart(a, on_triangle(a, t)));
        if (above * next >= 0) continue;
        Point p = between(a, above / (above - next), b);
        best = least(best, apart(p, on_triangle(p, t)));
    }
    return best;
}

// Do all the points lie on one side of the triangle's plane, and that far from it?
static inline int are_beyond(const Point *s, int count, const Point *t, double squared) {
    Point n = normal_of(t);
    double low = INFINITY, high = -INFINITY;
    for (int k = 0; k < count; k++) {
        double above = dot(minus(s[k], t[0]), n);
        low = least(low, above), high = most(high, above);
    }
    double gap = most(most(low, -high), 0);
    return gap * gap > squared * dot(n, n);
}

static void try_triangle(const Tree *tree, int64_t triangle, Search *search) {
    Point t[3], *s = search->corners;
    corners_of(tree, triangle, t);
    if (are_beyond(s, search->is_triangle ? 3 : 1, t, search->found.squared)) return;
    if (search->is_triangle && are_beyond(t, 3, s, search->found.squared)) return;
    Point q = on_triangle(s[0], t);
    double squared = apart(s[0], q);
    if (search->is_triangle) {
        for (int k = 0; k < 9 && search->vertices; k++)
            if (search->vertices[k / 3] == tree->triangles[3 * triangle + k % 3]) return;
        squared = least(from_face(s, t), from_face(t, s));
        for (int i = 0; i < 3; i++)
            for (int j = 0; j < 3; j++)
                squared = least(
                    squared, between_segments(s[i], s[(i + 1) % 3], t[j], t[(j + 1) % 3]));
    }
    if (squared < search->found.squared) search->found = (Found){squared, triangle, q};
}

static void descend(const Tree *tree, int64_t node, int64_t low, int64_t high, Search *search) {
    if (tree->kinds[node] != MIXED && (tree->kinds[node] == search->tag) != search->is_own) return;
    if (high - low <= LEAF) {
        for (int64_t i = low; i < high; i++)
            if ((tree->tags[tree->order[i]] == search->tag) == search->is_own)
                try_triangle(tree, tree->order[i], search);
        return;
    }
    int64_t ends[3] = {low, (low + high) / 2, high};
    double gaps[2];
    for (int k = 0; k < 2; k++)
        gaps[k] = between_boxes(tree->boxes + 6 * (2 * node + k), search->low, search->high);
    for (int turn = 0, k = gaps[1] < gaps[0]; turn < 2; turn++, k = !k)
        if (gaps[k] < search->found.squared)
            descend(tree, 2 * node + k, ends[k], ends[k + 1], search);
}

// The triangle is −1 if none lies within `reach`.
static Found closest(const Tree *tree, Point p, int32_t tag, int is_own, double reach) {
    Search search = {{p}, {p.x, p.y, p.z}, {p.x, p.y, p.z}, 0, is_own, tag, 0};
    search.found = (Found){reach * reach, -1, p};
    descend(tree, 1, 0, tree->count, &search);
    return search.found;
}

int64_t nearest(address tree, int64_t count, const double *points, const int32_t *tags,
                int64_t is_own, double reach, double *found, int64_t *triangles) {
    for (int64_t i = 0; i < count; i++) {
        Found one = closest(tree, ((Point *)points)[i], tags[i], is_own, reach);
        ((Point *)found)[i] = one.point, triangles[i] = one.triangle;
    }
    return 0;
}

// For each triangle, its distance from those with another tag, up to `reach`. With `within`, it is
// that from all triangles with which it shares no vertex.
int64_t gaps(address given, int64_t within, double reach, double *found) {
    const Tree *tree = given;
    for (int64_t i = 0; i < tree->count; i++) {
        Search search = {.is_triangle = 1, .tag = within ? INT32_MIN : tree->tags[i]};
        search.vertices = within ? tree->triangles + 3 * i : 0;
        search.found = (Found){reach * reach, -1};
        corners_of(tree, i, search.corners);
        const double *t = (double *)search.corners;
        for (int k = 0; k < 3; k++) {
            search.low[k] = least(least(t[k], t[k + 3]), t[k + 6]);
            search.high[k] = most(most(t[k], t[k + 3]), t[k + 6]);
        }
        descend(tree, 1, 0, tree->count, &search);
        found[i] = search.found.triangle < 0 ? reach : sqrt(search.found.squared);
    }
    return 0;
}
