/* Incomplete factors A ≈ (I + L) D (I + U) in single precision, with a threshold on their entries.

   U and the transpose of L share one pattern, by rows and without the diagonal. For a symmetric A
   they share their values too. A is given in the same way, and any diagonal there is skipped.

   Zeros fill each row of the factors up to whole blocks. A loop over blocks is half as fast again
   as one over entries, whose end the processor cannot foresee. */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>

typedef float lanes __attribute__((vector_size(16), aligned(4)));
typedef double double_lanes __attribute__((vector_size(32)));
typedef int32_t numbers __attribute__((vector_size(32), aligned(4)));
typedef double pair __attribute__((vector_size(16)));
#define AHEAD 512 /* entries, which are fetched from memory before their turn */

/* Items that all differ, with room for eight more. Counting the smaller ones has no branch, and is
   quickest for a few. */
static void sort(const int32_t *items, int64_t count, int32_t *sorted) {
    if (count <= 128) {
        for (int64_t i = 0; i < count; i += 8) {
            numbers own = *(const numbers *)(items + i), ranks = {0};
            for (int64_t j = 0; j < count; j++) ranks -= items[j] < own;
            for (int64_t k = 0; k < 8 && i + k < count; k++) sorted[ranks[k]] = own[k];
        }
        return;
    }
    for (int64_t i = 0; i < count; i++) sorted[i] = items[i];
    for (int64_t gap = 40; gap; gap /= 3)
        for (int64_t i = gap; i < count; i++) {
            int32_t item = sorted[i];
            int64_t j = i;
            for (; j >= gap && sorted[j - gap] > item; j -= gap) sorted[j] = sorted[j - gap];
            sorted[j] = item;
        }
}

/* The two triangles of a matrix with sorted rows and a symmetric pattern, renumbered so that row i
   comes at place[i], and scaled on both sides. mirror starts as a copy of starts. Returns -1 if
   the pattern is not symmetric. */
int64_t triangles(int64_t n, const int32_t *starts, const int32_t *columns, const double *values,
                  const int32_t *place, const double *scale, int32_t *mirror, int64_t *new_starts,
                  int32_t *new_columns, float *upper, float *lower) {
    new_starts[0] = 0;
    for (int64_t i = 0; i < n; i++) {
        int64_t count = 0;
        for (int64_t p = starts[i]; p < starts[i + 1]; p++) count += place[columns[p]] > place[i];
        new_starts[place[i] + 1] = count;
    }
    for (int64_t k = 0; k < n; k++) new_starts[k + 1] += new_starts[k];
    for (int64_t i = 0; i < n; i++)
        for (int64_t p = starts[i], next = new_starts[place[i]]; p < starts[i + 1]; p++) {
            int32_t j = columns[p], q = mirror[j]++;
            if (q == starts[j + 1] || columns[q] != i) return -1;
            if (place[j] <= place[i]) continue;
            upper[next] = values[p] * scale[i] * scale[j];
            lower[next] = values[q] * scale[i] * scale[j];
            new_columns[next++] = place[j];
        }
    return 0;
}

/* Crout's method. An entry is kept if it exceeds threshold times the root of its two pivots.
   pivots holds A's diagonal, and receives the inverse of D. Returns how many pivots had to be
   raised, -1 if the factors have more than room entries, and -2 if memory is short. */
int64_t factorise(int64_t n, const int64_t *a_starts, const int32_t *a_columns,
                  const float *a_upper, const float *a_lower, double threshold, int64_t block,
                  int64_t room, int64_t *starts, int32_t *columns, float *upper, float *lower,
                  float *pivots) {
    /* both holds the entry of the row, and that of the column. */
    struct { pair both; double diagonal; int32_t seen, first; } *work = calloc(n + 1, sizeof *work);
    struct { int64_t at; int32_t next, left; } *waiting = malloc((n + 1) * sizeof *waiting);
    int32_t *found = malloc((n + 1) * sizeof *found), *large = calloc(n + 8, sizeof *large);
    int64_t raised = work && waiting && found && large ? 0 : -2, end = starts[0] = 0;
    for (int64_t k = 0; k < n && raised == 0; k++)
        work[k].diagonal = pivots[k], work[k].seen = work[k].first = -1;
    for (int32_t k = 0; k < n && raised >= 0; k++) {
        int64_t count = 0, kept = 0;
        for (int64_t p = a_starts[k]; p < a_starts[k + 1]; p++) {
            if (a_columns[p] == k) continue;
            int32_t j = found[count++] = a_columns[p];
            work[j].both = (pair){a_upper[p], a_lower[p]}, work[j].seen = k;
        }
        /* Each earlier row waits in the list of the next column that it reaches. */
        for (int32_t i = work[k].first, next; i >= 0; i = next) {
            int64_t at = waiting[i].at++, stop = at + waiting[i].left--;
            pair shares = {lower[at] * pivots[i], upper[at] * pivots[i]};
            if ((next = waiting[i].next) >= 0) {
                int64_t coming = waiting[next].at;
                __builtin_prefetch(columns + coming), __builtin_prefetch(upper + coming);
                __builtin_prefetch(lower + coming);
            }
            for (int64_t p = at + 1; p < stop; p++) {
                int32_t j = found[count] = columns[p];
                count += work[j].seen != k;
                work[j].both -= shares * (pair){upper[p], lower[p]}, work[j].seen = k;
            }
            if (at + 1 < stop)
                waiting[i].next = work[columns[at + 1]].first, work[columns[at + 1]].first = i;
        }
        /* Dropping can leave a pivot so small that it would take all of a later one. */
        double pivot = work[k].diagonal, least = 1e-6 * fabs(pivots[k]);
        for (int64_t p = 0; p < count; p++) {
            double taken = work[found[p]].both[0] * work[found[p]].both[1];
            double has = fabs(work[found[p]].diagonal);
            if (taken > least * has) least = taken / (has + 1e-30);
        }
        if (!(pivot > least)) pivot = fmax(2 * least, fabs(pivot)) + 1e-30, raised++;
        for (int64_t p = 0; p < count; p++) {
            int32_t j = large[kept] = found[p];
            pair squares = work[j].both * work[j].both;
            double size = squares[0] > squares[1] ? squares[0] : squares[1];
            kept += size > threshold * threshold * pivot * fabs(work[j].diagonal);
        }
        if (end + kept + block > room) { raised = -1; break; }
        sort(large, kept, columns + end);
        for (int64_t p = 0; p < kept; p++, end++) {
            int32_t j = columns[end];
            pair both = work[j].both, scaled = both / pivot;
            upper[end] = scaled[0], lower[end] = scaled[1], work[j].diagonal -= scaled[0] * both[1];
        }
        for (int64_t p = 0; p < count; p++) work[found[p]].both = (pair){0};
        if (kept) {
            int32_t j = columns[starts[k]];
            waiting[k].at = starts[k], waiting[k].left = kept, waiting[k].next = work[j].first;
            work[j].first = k;
        }
        /* The zeros point at earlier rows, for which no sweep has to wait. */
        for (int32_t j = k; end % block; end++)
            columns[end] = j -= j > 0, upper[end] = lower[end] = 0;
        pivots[k] = pivot, starts[k + 1] = end;
    }
    for (int64_t k = 0; k < n; k++) pivots[k] = 1 / pivots[k];
    free(work), free(waiting), free(found), free(large);
    return raised;
}

#define FORWARD(values, block)                                                                     \
    for (int64_t p = starts[i], stop = starts[i + 1]; FETCH(values, AHEAD), p < stop; p += block)
#define BACKWARD(values, block)                                                                    \
    for (int64_t p = starts[i + 1] - block, stop = starts[i]; FETCH(values, -AHEAD), p >= stop;    \
         p -= block)
#define FETCH(values, way) __builtin_prefetch(columns + p + way), __builtin_prefetch(values + p + way)
#define WIDENED(values) __builtin_convertvector(*(const lanes *)(values), double_lanes)
#define GATHERED(at) ((double_lanes){x[(at)[0]], x[(at)[1]], x[(at)[2]], x[(at)[3]]})

/* x ← (I + U)⁻¹ D⁻¹ (I + L)⁻¹ x, in blocks of eight. */
int64_t substitute(int64_t n, const int64_t *starts, const int32_t *columns, const float *upper,
                   const float *lower, const float *pivots, double *x) {
    for (int64_t i = 0; i < n; i++) {
        double own = x[i];
        FORWARD(lower, 8) for (int half = 0; half < 8; half += 4) {
            double_lanes parts = WIDENED(lower + p + half) * own;
            for (int k = 0; k < 4; k++) x[columns[p + half + k]] -= parts[k];
        }
    }
    for (int64_t i = n - 1; i >= 0; i--) {
        double_lanes sum = {0};
        BACKWARD(upper, 8) for (int half = 4; half >= 0; half -= 4)
            sum += WIDENED(upper + p + half) * GATHERED(columns + p + half);
        x[i] = x[i] * pivots[i] - ((sum[0] + sum[1]) + (sum[2] + sum[3]));
    }
    return 0;
}

/* The two halves of the same in blocks of four, for four fields at once and some of the rows. The
   tiny term keeps a decaying solution clear of subnormal numbers, on which some processors are very
   slow. */
int64_t sweep_down(int64_t first, int64_t end, const int64_t *starts, const int32_t *columns,
                   const float *lower, const float *pivots, float *fields) {
    lanes *x = (lanes *)fields, tiny = {1e-20f, 1e-20f, 1e-20f, 0};
    for (int64_t i = first; i < end; i++) {
        lanes own = x[i] + tiny;
        FORWARD(lower, 4) for (int k = 0; k < 4; k++) x[columns[p + k]] -= lower[p + k] * own;
        x[i] = own * pivots[i];
    }
    return 0;
}

int64_t sweep_up(int64_t first, int64_t end, const int64_t *starts, const int32_t *columns,
                 const float *upper, float *fields) {
    lanes *x = (lanes *)fields;
    for (int64_t i = end - 1; i >= first; i--) {
        lanes sum = {0}, other = {0};
        BACKWARD(upper, 4) {
            sum += upper[p + 3] * x[columns[p + 3]] + upper[p + 2] * x[columns[p + 2]];
            other += upper[p + 1] * x[columns[p + 1]] + upper[p] * x[columns[p]];
        }
        x[i] -= sum + other;
    }
    return 0;
}

/* Group each row with those that it is strongly coupled to. Returns the number of groups. */
int64_t aggregate(int64_t n, const int32_t *starts, const int32_t *columns, const double *values,
                  const double *scale, double strong, int32_t *groups) {
    int32_t count = 0;
    for (int64_t i = 0; i < n; i++) groups[i] = -1;
    for (int64_t i = 0; i < n; i++) {
        int is_free = groups[i] < 0;
        for (int64_t p = starts[i]; p < starts[i + 1] && is_free; p++)
            is_free = groups[columns[p]] < 0 || -values[p] * scale[i] * scale[columns[p]] < strong;
        if (!is_free) continue;
        for (int64_t p = starts[i]; p < starts[i + 1]; p++)
            if (-values[p] * scale[i] * scale[columns[p]] >= strong) groups[columns[p]] = groups[i] = count;
        count += groups[i] >= 0;
    }
    for (int64_t i = 0; i < n; i++) { /* the rest join their strongest neighbour, if they have one */
        double best = 0;
        for (int64_t p = starts[i], was = groups[i]; p < starts[i + 1] && was < 0; p++) {
            double pull = -values[p] * scale[columns[p]];
            if (columns[p] != i && groups[columns[p]] >= 0 && pull > best)
                best = pull, groups[i] = groups[columns[p]];
        }
    }
    return count;
}
