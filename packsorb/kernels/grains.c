/* Eliminate the radial nodes of a porous grain from a time step, site by site.

   For solute i at node n, with the loading's tangent q = offset + slope c_p, the balance is

       lag (α w (pores c_p + q − held) + K (by_c c_p + by_q q)) + surface (c_p − c) = 0

   Its principal minors are positive, so the banded elimination needs no pivoting. */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define AT(row, node) (((row) * nodes + (node)) * sites + site)

/* table holds w (nodes), surface (nodes), lag (solutes, nodes), by_c, by_q and pores (solutes), and
   K (nodes, nodes), whose entries lie within width of the diagonal. found receives c_p, and then
   its derivative by each solute's c.
   Returns 1 if a value is not finite, and -1 if memory is short. */
int64_t eliminate(int64_t solutes, int64_t nodes, int64_t sites, int64_t width,
                  const double *table, const double *alpha, const double *c, const double *held,
                  const double *offset, const double *slope, double *found) {
    const double *weights = table, *surface = weights + nodes, *lag = surface + nodes;
    const double *by_c = lag + solutes * nodes, *by_q = by_c + solutes, *pores = by_q + solutes;
    const double *stiffness = pores + solutes;
    int64_t size = solutes * nodes, reach = (width + 1) * solutes - 1, sides = 1 + solutes;
    int64_t length = 2 * reach + 1 + sides, failed = 0;
    double *rows = malloc(size * length * sizeof *rows);
    if (!rows) return -1;
#define ENTRY(row, column) rows[(row) * length + (column) - (row) + reach]
#define SIDE(row, k) rows[(row) * length + 2 * reach + 1 + (k)]
    for (int64_t site = 0; site < sites; site++) {
        memset(rows, 0, size * length * sizeof *rows);
        for (int64_t n = 0, row = 0; n < nodes; n++)
            for (int64_t i = 0; i < solutes; i++, row++) {
                double factor = lag[i * nodes + n];
                double storage = factor * alpha[i * sites + site] * weights[n];
                double source = storage * (held[AT(i, n)] - offset[AT(i, n)]);
                for (int64_t m = n > width ? n - width : 0; m <= n + width && m < nodes; m++) {
                    double link = factor * stiffness[n * nodes + m], own = storage * (m == n);
                    source -= link * by_q[i] * offset[AT(i, m)];
                    double by_loading = link * by_q[i] + own;
                    for (int64_t j = 0; j < solutes; j++)
                        ENTRY(row, m * solutes + j) = by_loading * slope[AT(i * solutes + j, m)];
                    ENTRY(row, m * solutes + i) += link * by_c[i] + own * pores[i];
                }
                ENTRY(row, row) += surface[n];
                SIDE(row, 0) = source + surface[n] * c[i * sites + site];
                SIDE(row, 1 + i) = surface[n];
                /* Ahead of a steep front, numbers would fall to where arithmetic is slow. */
                for (int64_t k = 0; k < sides; k++) SIDE(row, k) += 1e-100;
            }
        for (int64_t row = 0; row < size; row++) {
            int64_t last = row + reach < size ? row + reach : size - 1;
            double inverse = ENTRY(row, row) = 1 / ENTRY(row, row);
            for (int64_t below = row + 1; below <= last; below++) {
                double share = ENTRY(below, row) * inverse;
                if (share == 0) continue;
                for (int64_t m = row + 1; m <= last; m++) ENTRY(below, m) -= share * ENTRY(row, m);
                for (int64_t k = 0; k < sides; k++) SIDE(below, k) -= share * SIDE(row, k);
            }
        }
        for (int64_t row = size - 1; row >= 0; row--)
            for (int64_t k = 0; k < sides; k++) {
                double sum = SIDE(row, k);
                for (int64_t m = row + 1; m <= row + reach && m < size; m++)
                    sum -= ENTRY(row, m) * SIDE(m, k);
                SIDE(row, k) = sum * ENTRY(row, row);
                found[AT(k * solutes + row % solutes, row / solutes)] = SIDE(row, k);
                failed |= !isfinite(SIDE(row, k));
            }
    }
    free(rows);
    return failed;
}
