// Triangles of a wanted size on a closed surface of any shape.
//
// The given triangles are split, collapsed, flipped and smoothed, as by Botsch and Kobbelt (2004).
// A step is taken only if its triangles stay near the given surface and clear of the other grains.

#include <stdlib.h>

#include "triangles.c"

#define MOST_AROUND 64
#define LONG (4. / 3)
#define SHORT 0.8
#define SOUND 0.3  // a shape quality below which no step may lower it

// `normals` are those of the surface's triangles, and `edges` holds its sharp edges. `radius` is
// the grain's 3V/A, over which the five numbers before it are given. `sag` is how far a triangle
// may lie from the surface, and below `smallest` none is split to follow it.
typedef struct {
    const Tree *surface, *edges;
    const double *normals;
    double is_round, half_y, half_z, length;
    double largest, contact, growth, sag, smallest, radius;
    int64_t tag;
} Law;

enum { SMOOTH, ON_EDGE, CORNER };

typedef struct {
    Point at, normal;
    double size;
    int32_t side, kind;  // a side that starts here, or −1 once the vertex is gone
} Vertex;

// Side 3t + k of triangle t starts at `start`, and `twin` runs back along it.
typedef struct {
    const Law *law;
    Vertex *vertices;
    int32_t *start, *twin;
    uint8_t *is_sharp;
    int32_t points, sides, room;
} Skin;

typedef struct {
    double strain, quality, longest;  // the strain is above 1 if a triangle leaves the surface
} Fit;

static inline int32_t next(int32_t side) { return side % 3 == 2 ? side - 2 : side + 1; }
static inline int32_t before(int32_t side) { return side % 3 ? side - 1 : side + 2; }
static inline int32_t turned(const Skin *s, int32_t side) { return s->twin[before(side)]; }
static inline Vertex *from(const Skin *s, int32_t side) { return s->vertices + s->start[side]; }
static inline Vertex *to(const Skin *s, int32_t side) { return from(s, next(side)); }
static inline double length(const Skin *s, int32_t side) {
    return sqrt(apart(from(s, side)->at, to(s, side)->at));
}
static inline void join(Skin *s, int32_t a, int32_t b, int is_sharp) {
    s->twin[a] = b, s->twin[b] = a, s->is_sharp[a] = s->is_sharp[b] = is_sharp;
}

// The distance from the other grains and from the column, up to `reach`.
static double clearance(const Law *law, Point p, double reach) {
    if (law->tag >= 0) {
        double wall = least(law->half_y - fabs(p.y), law->half_z - fabs(p.z));
        if (law->is_round) wall = law->half_y - sqrt(p.y * p.y + p.z * p.z);
        reach = most(least(least(reach, wall), least(p.x, law->length - p.x)), 0);
    }
    return sqrt(closest(law->surface, p, law->tag, 0, reach).squared);
}

static double size_at(const Law *law, Point p) {
    double c = law->contact, g = law->growth;
    double root = (sqrt(c * c + 4 * g * law->largest) - c) / (2 * g);
    double width = most(clearance(law, p, root * root * law->radius) / law->radius, 1e-3);
    return law->radius * (c * sqrt(width) + g * width);
}

static double size_for_gmsh(int dim, int tag, double x, double y, double z, double size,
                            void *law) {
    return size_at(law, (Point){x, y, z});
}

int64_t callback(int64_t *found) {
    *found = (int64_t)size_for_gmsh;
    return 0;
}

static Vertex placed(const Law *law, Point p, int32_t kind, int32_t side) {
    if (kind == ON_EDGE) p = closest(law->edges, p, law->tag, 1, INFINITY).point;
    Found found = closest(law->surface, p, law->tag, 1, INFINITY);
    Point normal = ((Point *)law->normals)[found.triangle];
    return (Vertex){found.point, normal, size_at(law, found.point), side, kind};
}

static double sag_at(const Law *law, Point p) {
    Found found = closest(law->surface, p, law->tag, 1, INFINITY);
    double sag = sqrt(found.squared), allowed = law->sag * law->radius;
    if (dot(minus(p, found.point), ((Point *)law->normals)[found.triangle]) > 1e-4 * allowed)
        allowed = 0.4 * clearance(law, p, least(2.5 * allowed, 3 * sag));
    return sag / allowed;
}

// Add a triangle, whose side from a to b is the one that changes, to the worst of a `fit`.
// Once the strain is above the `limit`, only its shape counts.
static void judge(const Law *law, const Vertex *a, const Vertex *b, const Vertex *c, double limit,
                  Fit *fit) {
    const Vertex *v[3] = {a, b, c};
    Point t[3] = {a->at, b->at, c->at}, n = normal_of(t);
    double sides[3] = {apart(t[0], t[1]), apart(t[1], t[2]), apart(t[2], t[0])};
    double area = sqrt(dot(n, n)), longest = sqrt(most(most(sides[0], sides[1]), sides[2]));
    fit->quality = least(fit->quality, 2 * sqrt(3) * area / (sides[0] + sides[1] + sides[2]));
    fit->longest = most(fit->longest, longest);
    if (fit->strain > limit) return;
    Point middle = between(between(t[0], 0.5, t[1]), 1. / 3, t[2]);
    double cosine = 1;
    for (int k = 0; k < 3; k++) {
        Point normal = v[k]->normal;
        if (v[k]->kind != SMOOTH) {
            Found found = closest(law->surface, between(t[k], 0.7, middle), law->tag, 1, INFINITY);
            normal = ((Point *)law->normals)[found.triangle];
        }
        cosine = least(cosine, area > 0 ? dot(n, normal) / area : -1);
    }
    // A large triangle may lean by 45°, and a small one, which rounds a rim, by 70°.
    int is_small = longest < 2 * law->smallest * law->radius;
    fit->strain = most(fit->strain, (1 - cosine) / (is_small ? 0.66 : 0.29));
    int is_smooth = !(a->kind | b->kind | c->kind);
    double bulge = longest * sqrt(1 - least(cosine * cosine, 1)) / 4;
    if (is_smooth && is_small && bulge < 0.1 * law->sag * law->radius) return;
    if (fit->strain > limit) return;
    fit->strain = most(fit->strain, sag_at(law, between(t[0], 0.5, t[1])));
    fit->strain = most(fit->strain, sag_at(law, middle));
}

static const Fit PERFECT = {0, 1, 0};

// Up to MOST_AROUND triangles as they are and as they would be.
typedef struct {
    const Vertex *old[MOST_AROUND][3], *new[MOST_AROUND][3];
    int olds, news;
} Step;

static void note(const Vertex **row, const Vertex *a, const Vertex *b, const Vertex *c) {
    row[0] = a, row[1] = b, row[2] = c;
}

static Fit fit_of(const Law *law, const Vertex *(*rows)[3], int count, double limit) {
    Fit fit = PERFECT;
    for (int k = 0; k < count; k++) judge(law, rows[k][0], rows[k][1], rows[k][2], limit, &fit);
    return fit;
}

// The worst shape must grow by the factor `gain`, or else stay `enough`.
static int allows(const Law *law, Step *step, double gain, double enough) {
    Fit old = fit_of(law, step->old, step->olds, -1), new = fit_of(law, step->new, step->news, -1);
    if (!(new.quality > least(gain * old.quality, enough))) return 0;
    int may_strain = new.longest <= most(old.longest, law->smallest * law->radius);
    double strain = fit_of(law, step->new, step->news, may_strain ? INFINITY : 1).strain;
    if (strain <= 1) return 1;
    return may_strain && strain <= fit_of(law, step->old, step->olds, strain).strain;
}

// The sides that start at a vertex, or none if they are too many.
static int around(const Skin *s, const Vertex *v, int32_t *sides) {
    int count = 0;
    for (int32_t side = v->side; count < MOST_AROUND; side = turned(s, side)) {
        if (count && side == v->side) return count;
        sides[count++] = side;
    }
    return 0;
}

static int are_joined(const Skin *s, const Vertex *a, const Vertex *b) {
    int32_t side = a->side;
    do {
        if (to(s, side) == b) return 1;
    } while ((side = turned(s, side)) != a->side);
    return 0;
}

static inline double wanted(const Vertex *a, const Vertex *b) { return (a->size + b->size) / 2; }

static int is_too_long(const Skin *s, int32_t side) {
    const Law *law = s->law;
    const Vertex *a = from(s, side), *b = to(s, side);
    double own = length(s, side);
    if (own < length(s, next(side)) || own < length(s, before(side))) return 0;
    if (own > LONG * wanted(a, b)) return 1;
    if (own < law->smallest * law->radius) return 0;
    // A contact may lie between the ends.
    if (own > 1.3 * LONG * size_at(law, between(a->at, 0.5, b->at))) return 1;
    Fit fit = PERFECT;
    judge(law, a, b, from(s, before(side)), 1.2, &fit);
    return fit.strain > 1.2 && fit.quality > SOUND / 2;
}

static int split(Skin *s, int32_t side) {
    int32_t both[2] = {side, s->twin[side]}, first = s->sides, added = s->points;
    int is_sharp = s->is_sharp[side];
    Point middle = between(from(s, side)->at, 0.5, to(s, side)->at);
    Vertex v = placed(s->law, middle, is_sharp, first);
    for (int k = 0; k < 2; k++) {  // of a thin grain, the far side may be the nearest
        const Vertex *end = from(s, both[k]);
        if (!is_sharp && end->kind == SMOOTH && dot(v.normal, end->normal) < 0) return 0;
    }
    for (int k = 0; k < 4; k++) {  // if the surface's point would fold a triangle, keep the middle
        int32_t own = both[k / 2];
        Point t[3] = {from(s, own)->at, to(s, own)->at, from(s, before(own))->at};
        Point n = normal_of(t);
        t[k % 2] = v.at;
        if (dot(n, normal_of(t)) < 0.1 * dot(n, n)) v.at = middle;
    }
    s->vertices[s->points++] = v;
    for (int k = 0; k < 2; k++) {
        int32_t onward = next(both[k]), fresh = first + 3 * k;
        s->start[fresh] = added, s->start[fresh + 1] = s->start[onward];
        s->start[fresh + 2] = s->start[before(both[k])];
        from(s, onward)->side = fresh + 1;
        s->start[onward] = added;
        join(s, fresh + 1, s->twin[onward], s->is_sharp[onward]);
        join(s, fresh + 2, onward, 0);
    }
    join(s, both[0], first + 3, is_sharp), join(s, both[1], first, is_sharp);
    s->sides += 6;
    return 1;
}

// Move the start of a side onto its end.
static int collapse(Skin *s, int32_t side) {
    Vertex *a = from(s, side), *b = to(s, side);
    int32_t back = s->twin[side], sides[MOST_AROUND];
    if (a->kind == CORNER || (a->kind == ON_EDGE && !s->is_sharp[side])) return 0;
    if (s->is_sharp[before(side)] && s->is_sharp[next(side)]) return 0;
    if (s->is_sharp[before(back)] && s->is_sharp[next(back)]) return 0;
    Step step;
    step.olds = around(s, a, sides), step.news = 0;
    int shared = 0;
    for (int k = 0; k < step.olds; k++) {
        Vertex *c = to(s, sides[k]), *d = from(s, before(sides[k]));
        if (c != b && are_joined(s, b, c)) shared++;
        else if (sqrt(apart(b->at, c->at)) > LONG * wanted(b, c)) return 0;
        note(step.old[k], a, c, d);
        if (c != b && d != b) note(step.new[step.news++], b, c, d);
    }
    int32_t tips[2] = {before(side), before(back)};
    for (int k = 0; k < 2; k++)  // each must keep three sides
        if (turned(s, turned(s, turned(s, tips[k]))) == tips[k]) return 0;
    if (shared != 2 || !allows(s->law, &step, 1, SOUND)) return 0;
    for (int k = 0; k < step.olds; k++) s->start[sides[k]] = b - s->vertices;
    for (int k = 0; k < 2; k++) {
        int32_t gone = k ? back : side, in = s->twin[next(gone)], out = s->twin[before(gone)];
        join(s, in, out, s->is_sharp[in] | s->is_sharp[out]);
        from(s, in)->side = in, b->side = out;
        s->start[gone] = s->start[next(gone)] = s->start[before(gone)] = -1;
    }
    a->side = -1;
    return 1;
}

static int flip(Skin *s, int32_t side) {
    int32_t back = s->twin[side];
    Vertex *a = from(s, side), *b = to(s, side);
    Vertex *c = from(s, before(side)), *d = from(s, before(back));
    if (s->is_sharp[side] || c == d) return 0;
    Step step;
    step.olds = step.news = 2;
    note(step.old[0], a, b, c), note(step.old[1], b, a, d);
    note(step.new[0], d, c, a), note(step.new[1], c, d, b);
    if (!allows(s->law, &step, 1.01, 1) || are_joined(s, c, d)) return 0;
    int32_t inner[4] = {next(side), before(side), next(back), before(back)}, outer[4];
    int32_t starts[4], places[4] = {before(back), next(side), before(side), next(back)};
    for (int k = 0; k < 4; k++) outer[k] = s->twin[inner[k]], starts[k] = s->start[inner[k]];
    s->start[side] = d - s->vertices, s->start[back] = c - s->vertices;
    for (int k = 0; k < 4; k++) {
        s->start[places[k]] = starts[k], s->vertices[starts[k]].side = places[k];
        join(s, places[k], outer[k], s->is_sharp[outer[k]]);
    }
    return 1;
}

// Toward the middle of its neighbours, of which those that are too far pull the most.
static void smooth(Skin *s, Vertex *v) {
    int32_t sides[MOST_AROUND];
    Step step;
    Point pull = {0, 0, 0};
    double weights = 0;
    step.olds = step.news = v->kind == CORNER ? 0 : around(s, v, sides);
    for (int k = 0; k < step.olds; k++) {
        if (v->kind == ON_EDGE && !s->is_sharp[sides[k]]) continue;
        double weight = 1 / wanted(v, to(s, sides[k]));
        pull = along(pull, weight, minus(to(s, sides[k])->at, v->at)), weights += weight;
    }
    if (!weights) return;
    if (v->kind == SMOOTH) pull = along(pull, -dot(pull, v->normal), v->normal);
    Vertex moved = placed(s->law, along(v->at, 0.7 / weights, pull), v->kind, v->side);
    for (int k = 0; k < step.olds; k++) {
        Vertex *c = to(s, sides[k]), *d = from(s, before(sides[k]));
        note(step.old[k], v, c, d), note(step.new[k], &moved, c, d);
    }
    if (allows(s->law, &step, 1, 0.7)) *v = moved;
}

// Collapse the sides that are shorter than this share of their wanted length.
static void coarsen(Skin *s, double share) {
    for (int32_t side = 0; side < s->sides; side++)
        if (s->start[side] >= 0 && length(s, side) < share * wanted(from(s, side), to(s, side)))
            collapse(s, side);
}

static void equalise(Skin *s) {
    for (int sweep = 0, flips = 1; flips && sweep < 20; sweep++) {
        flips = 0;
        for (int32_t side = 0; side < s->sides; side++)
            if (s->start[side] >= 0 && side < s->twin[side]) flips += flip(s, side);
    }
}

static int refine(Skin *s) {
    for (int sweep = 0, splits = 1; splits && sweep < 12; sweep++) {
        splits = 0;
        for (int32_t side = 0, end = s->sides; side < end; side++)
            if (s->start[side] >= 0 && is_too_long(s, side)) {
                if (s->sides + 6 > s->room) return 0;
                splits += split(s, side);
            }
        if (splits) equalise(s);
    }
    return 1;
}

// The arrays have `room` for that many sides, and a third as many points. Sides that are gone start
// at −1. The result is the number of sides, or 0 if the room is too small.
int64_t remesh(address law, int64_t rounds, int64_t count, int64_t sides, int64_t room,
               double *points, const double *normals, const uint8_t *kinds, int32_t *start,
               int32_t *twin, uint8_t *is_sharp) {
    Skin s = {law, malloc(room / 3 * sizeof(Vertex)), start, twin, is_sharp, count, sides, room};
    if (!s.vertices) return -1;
    for (int32_t k = 0; k < count; k++) {
        Point p = ((Point *)points)[k];
        s.vertices[k] = (Vertex){p, ((Point *)normals)[k], size_at(law, p), -1, kinds[k]};
    }
    for (int32_t side = 0; side < sides; side++) from(&s, side)->side = side;
    int fits = 1;
    for (double share = SHORT / 16; share < SHORT; share *= 2) coarsen(&s, share), equalise(&s);
    for (int round = 0; round < rounds && fits; round++) {
        fits = round >= rounds - 2 || refine(&s);
        coarsen(&s, round >= rounds - 2 ? SHORT / 2 : SHORT), equalise(&s);
        for (int32_t k = 0; k < s.points; k++)
            if (s.vertices[k].side >= 0) smooth(&s, s.vertices + k);
    }
    equalise(&s);
    for (int32_t k = 0; k < s.points; k++) ((Point *)points)[k] = s.vertices[k].at;
    free(s.vertices);
    return fits * s.sides;
}
