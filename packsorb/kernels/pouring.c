// The steps of the fast inertial relaxation engine (FIRE) for a bed of soft spheres.
//
// Settling magnifies any difference, so the order of every sum decides the bed that a seed gives.

#include <math.h>
#include <stdint.h>

typedef struct {
    double height, step, steering, downhill, stretched, taken;
} State;

typedef struct {
    double is_round, half_width, area, pressure, weight, tolerance, leeway, steps;
} Rules;

enum { FINISHED, DRIFTED };

// The sum of a·b in the pairwise order of NumPy.
static double dot(const double *a, const double *b, int64_t n) {
    if (n > 128) {
        int64_t half = n / 2 - n / 2 % 8;
        return dot(a, b, half) + dot(a + half, b + half, n - half);
    }
    double r[8] = {0};
    int64_t i = 0;
    for (; i + 8 <= n; i += 8)
        for (int k = 0; k < 8; k++) r[k] += a[i + k] * b[i + k];
    double sum = ((r[0] + r[1]) + (r[2] + r[3])) + ((r[4] + r[5]) + (r[6] + r[7]));
    for (; i < n; i++) sum += a[i] * b[i];
    return sum;
}

static inline double positive(double a) { return a > 0 ? a : 0; }
static inline double larger(double a, double b) { return a > b ? a : b; }

// Sets the force (3, n) on the spheres, and returns that which stretches the whole bed.
static double forces(int64_t n, int64_t pairs, const int64_t *first, const int64_t *second,
                     const double *radii, const double *x, const Rules *rules, double height,
                     double *force, double *work) {
    double *back = work, *ends = back + 3 * n, *piston = ends + n, *ones = piston + n;
    double *push = ones + n, *apart = push + pairs;
    const double *y = x + n, *z = y + n;
    for (int64_t i = 0; i < 3 * n; i++) force[i] = back[i] = 0;
    for (int64_t p = 0; p < pairs; p++) {
        int64_t i = first[p], j = second[p];
        double a = x[i] - x[j], b = y[i] - y[j], c = z[i] - z[j];
        double distance = sqrt(a * a + b * b + c * c);
        double share = positive(radii[i] + radii[j] - distance) / distance;
        apart[p] = a, push[p] = a * share;
        force[i] += a * share, force[n + i] += b * share, force[2 * n + i] += c * share;
        back[j] += a * share, back[n + j] += b * share, back[2 * n + j] += c * share;
    }
    for (int64_t i = 0; i < n; i++) {
        piston[i] = positive(x[i] + radii[i] - height), ones[i] = 1;
        ends[i] = positive(radii[i] - x[i]) - piston[i];
        force[i] = force[i] - back[i] + ends[i];
        double from_axis = sqrt(y[i] * y[i] + z[i] * z[i]);
        for (int64_t k = n + i; k < 3 * n; k += n) {
            double reach = (rules->is_round ? from_axis : fabs(x[k])) + 1e-300;
            double depth = positive(reach + radii[i] - rules->half_width);
            force[k] = force[k] - back[k] - (depth ? x[k] / reach * depth : 0);
        }
    }
    double virial = dot(push, apart, pairs) + dot(ends, x, n) + dot(piston, ones, n) * height;
    return virial - rules->pressure * rules->area * height;
}

// Steps until the bed rests, the steps are used up, or the list of pairs may be stale. The bed's
// strain is the last entry of `velocity`. With a weight, the bed keeps its height.
int64_t relax(int64_t n, int64_t pairs, const int64_t *first, const int64_t *second,
              const double *radii, const double *mobility, const double *constants, double *x,
              double *velocity, double *numbers, double *work) {
    const Rules *rules = (const Rules *)constants;
    State *s = (State *)numbers;
    int64_t size = 3 * n + 1;
    double *force = work, *moved = force + size, inertia = sqrt(2.0 * n), largest = 0;
    for (int64_t i = 0; i < n; i++) largest = larger(largest, radii[i]);
    for (int64_t i = 0; i < 3 * n; i++) moved[i] = 0;
    s->stretched = 0;
    while (s->taken < rules->steps) {
        double on_bed =
            forces(n, pairs, first, second, radii, x, rules, s->height, force, moved + 3 * n);
        force[3 * n] = rules->weight ? 0 : on_bed / inertia;
        for (int64_t i = 0; i < n; i++) {
            force[i] = (force[i] - rules->weight) * mobility[i];
            force[n + i] *= mobility[i], force[2 * n + i] *= mobility[i];
        }
        int64_t still = 0;
        while (still < size && fabs(force[still]) < rules->tolerance) still++;
        if (still == size) break;
        if (dot(force, velocity, size) < 0) {
            for (int64_t i = 0; i < size; i++) velocity[i] = 0;
            s->step = larger(s->step / 2, 0.05), s->steering = 0.1, s->downhill = 0;
        } else if (++s->downhill > 5) {
            s->step = fmin(1.1 * s->step, 0.6), s->steering *= 0.99;
        }
        double step = s->step, steering = s->steering;
        for (int64_t i = 0; i < size; i++) velocity[i] += step * force[i];
        double ratio = sqrt(dot(velocity, velocity, size)) / sqrt(dot(force, force, size));
        for (int64_t i = 0; i < size; i++)
            velocity[i] += steering * (force[i] * ratio - velocity[i]);
        double strain = step * velocity[3 * n] / inertia, farthest = 0;
        for (int64_t i = 0; i < n; i++) x[i] *= 1 + strain;
        for (int64_t i = 0; i < 3 * n; i++)
            x[i] += step * velocity[i], moved[i] += step * velocity[i];
        for (int64_t i = 0; i < n; i++) {
            double a = moved[i], b = moved[n + i], c = moved[2 * n + i];
            farthest = larger(farthest, a * a + b * b + c * c);
        }
        s->height *= 1 + strain, s->stretched += strain, s->taken++;
        if (sqrt(farthest) + fabs(s->stretched) * largest > rules->leeway) return DRIFTED;
    }
    return FINISHED;
}

// Lists the pairs i < j whose gap is less than `skin`, in order, and returns how many there are.
// Only the first `room` are written. `boxes` has each sphere's place in a grid whose spacing spans
// any such pair and whose outer boxes are empty; `order` sorts the spheres by box, from `starts`.
int64_t close_pairs(int64_t n, const double *x, const double *radii, double skin,
                    const int64_t *boxes, int64_t side, const int64_t *starts, const int64_t *order,
                    int64_t room, int64_t *first, int64_t *second) {
    int64_t count = 0;
    for (int64_t i = 0; i < n; i++) {
        int64_t begin = count;
        for (int row = 0; row < 9; row++) {
            int64_t box = boxes[i] + ((row / 3 - 1) * side + row % 3 - 1) * side;
            for (int64_t k = starts[box - 1]; k < starts[box + 2]; k++) {
                int64_t j = order[k];
                double a = x[i] - x[j], b = x[n + i] - x[n + j], c = x[2 * n + i] - x[2 * n + j];
                int is_close = sqrt(a * a + b * b + c * c) < radii[i] + radii[j] + skin;
                if (!(is_close & (j > i)) || count++ >= room) continue;
                int64_t place = count - 1;
                for (first[place] = i; place > begin && second[place - 1] > j; place--)
                    second[place] = second[place - 1];
                second[place] = j;
            }
        }
    }
    return count;
}
