/* Assemble compiled forms into compact rows in single precision.

   A map gives each cell's nodes their unknowns' numbers, or -1 where a node has none. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

typedef void *address;
typedef void tabulate_tensor(double *tensor, const double *coefficients, const double *constants,
                             const double *coordinates, const int *face, const uint8_t *turn,
                             void *custom);
#define MOST_NODES 64

/* The cells of each unknown. The caller frees both arrays, which are NULL if memory is short. */
static int32_t *invert(int64_t cells, int64_t width, const int32_t *map, int64_t n, int64_t **ends) {
    int64_t *end = *ends = calloc(n + 2, sizeof *end);
    if (!end) return NULL;
    for (int64_t p = 0; p < cells * width; p++) end[map[p] + 2] += map[p] >= 0;
    for (int64_t i = 2; i < n + 2; i++) end[i] += end[i - 1];
    int32_t *holders = malloc((end[n + 1] + 1) * sizeof *holders);
    for (int64_t cell = 0; cell < cells && holders; cell++)
        for (int64_t p = cell * width; p < (cell + 1) * width; p++)
            if (map[p] >= 0) holders[end[map[p] + 1]++] = cell;
    return holders;
}

/* The unknowns as a breadth-first search meets them. Returns -1 if memory is short. */
int64_t breadth_first(int64_t cells, int64_t width, const int32_t *map, int64_t n, int32_t *order) {
    int64_t *ends, count = 0;
    int32_t *holders = invert(cells, width, map, n, &ends);
    uint8_t *is_met = calloc(n + cells + 1, 1);
    int64_t status = holders && is_met ? 0 : -1;
    for (int64_t head = 0, seed = 0; head < n && status == 0; head++) {
        if (head == count) {
            while (is_met[seed]) seed++;
            is_met[order[count++] = seed] = 1;
        }
        for (int64_t p = ends[order[head]]; p < ends[order[head] + 1]; p++) {
            if (is_met[n + holders[p]]) continue;
            is_met[n + holders[p]] = 1;
            for (const int32_t *i = map + holders[p] * width, *stop = i + width; i < stop; i++)
                if (*i >= 0 && !is_met[*i]) is_met[order[count++] = *i] = 1;
        }
    }
    free(ends), free(holders), free(is_met);
    return status;
}

/* With fill = 0, add each row's length to next. Otherwise write its columns from there on, in
   ascending order. With upper, only those from the diagonal on. Returns -1 if memory is short. */
int64_t pattern(int64_t cells, int64_t height, const int32_t *row_map, int64_t rows, int64_t width,
                const int32_t *column_map, int64_t n, int64_t upper, int64_t fill, int64_t *next,
                int32_t *columns) {
    int64_t *ends;
    int32_t *holders = invert(cells, width, column_map, n, &ends);
    int32_t *last = malloc((rows + 1) * sizeof *last), *found = malloc((rows + 2) * sizeof *found);
    int64_t status = holders && last && found ? 0 : -1;
    if (status == 0) memset(last, -1, (rows + 1) * sizeof *last);
    for (int32_t j = 0; j < n && status == 0; j++) {
        int64_t count = 0, highest = upper ? j : rows;
        last[0] = j;
        for (int64_t p = ends[j]; p < ends[j + 1]; p++)
            for (const int32_t *i = row_map + holders[p] * height, *stop = i + height; i < stop; i++) {
                found[count] = *i;
                count += (last[*i + 1] != j) & (*i <= highest);
                last[*i + 1] = j;
            }
        for (int64_t p = 0; p < count; p++) {
            if (fill) columns[next[found[p]]] = j;
            next[found[p]]++;
        }
    }
    free(ends), free(holders), free(last), free(found);
    return status;
}

/* Add one integral over (cell, face) pairs. The tensor's rows are the matrix's columns, depth of
   them to each. Returns -1 if an element has too many nodes. */
int64_t add_integral(address function, int64_t count, const int32_t *pairs, int64_t corners,
                     const int32_t *shape_map, const double *points, int64_t height,
                     const int32_t *row_map, int64_t width, const int32_t *column_map,
                     int64_t depth, int64_t upper, const int64_t *starts, const int32_t *columns,
                     float *values) {
    double tensor[3 * MOST_NODES * MOST_NODES], coordinates[3 * MOST_NODES];
    if (corners > MOST_NODES || height > MOST_NODES || width > MOST_NODES || depth > 3) return -1;
    for (const int32_t *pair = pairs; pair < pairs + 2 * count; pair += 2) {
        const int32_t *own_rows = row_map + pair[0] * height, *own = column_map + pair[0] * width;
        int32_t sorted[MOST_NODES], present = 0;
        for (int b = 0; b < width; b++) {
            int32_t rank = 0;
            for (int c = 0; c < width; c++) rank += own[c] > own[b];
            if (own[b] >= 0) sorted[rank] = b, present++;
        }
        if (!present) continue;
        for (int k = 0; k < corners; k++)
            memcpy(coordinates + 3 * k, points + 3 * (int64_t)shape_map[pair[0] * corners + k], 24);
        memset(tensor, 0, height * width * depth * sizeof *tensor);
        ((tabulate_tensor *)function)(tensor, NULL, NULL, coordinates, pair + 1, NULL, NULL);
        for (int a = 0; a < height; a++) {
            int32_t i = own_rows[a], lowest = upper ? i : 0;
            if (i < 0) continue;
            int64_t p = starts[i + 1] - 1;
            for (int k = 0; k < present && own[sorted[k]] >= lowest; k++) {
                while (columns[p] != own[sorted[k]]) p--;
                for (int d = 0; d < depth; d++)
                    values[depth * p + d] += tensor[(sorted[k] * depth + d) * height + a];
            }
        }
    }
    return 0;
}
