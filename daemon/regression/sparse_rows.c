#include "daemon/regression/sparse_rows.h"

#include <math.h>

void sparse_rows_init(sparse_rows *self, dataset *data, const coding *coded)
{
    size_t most = data->width + data->coded + (data->sparse.starts ? data->sparse.largest + 1 : 0);
    *self = (sparse_rows){data, coded, base_alloc(most, sizeof(size_t)),
                          base_alloc(most, sizeof(double))};
}

void sparse_rows_free(sparse_rows *self)
{
    free(self->variables);
    free(self->values);
    *self = (sparse_rows){0};
}

/* Takes a row in hand, its levels last, and returns how many entries it has. */
static inline size_t gather(const sparse_rows *self, size_t row)
{
    const dataset *data = self->data;
    const size_t *places = self->coded->places, *first_slots = self->coded->first_slots;
    size_t *restrict variables = self->variables;
    double *restrict values = self->values;
    size_t count = 0, width = self->coded->width, coded = data->coded;
    for (const double *numbers = data->features + row * data->width; count < data->width; count++) {
        variables[count] = places[count];
        values[count] = numbers[count];
    }
    if (data->sparse.starts) {
        for (size_t k = data->sparse.starts[row]; k < data->sparse.starts[row + 1]; k++) {
            variables[count] = places[first_slots[coded] + data->sparse.indices[k]];
            values[count++] = data->sparse.values[k];
        }
    }
    for (size_t c = 0; c < coded; c++) {
        variables[count] = places[first_slots[c] + data->codes[row * coded + c]];
        values[count] = 1;
        count += variables[count] < width;
    }
    return count;
}

void sparse_rows_predict(const sparse_rows *self, size_t first, size_t end, const double *x,
                         double *out)
{
    for (size_t i = first; i < end; i++) {
        double sum = 0;
        for (size_t k = 0, count = gather(self, i); k < count; k++)
            sum += self->values[k] * x[self->variables[k]];
        out[i - first] = sum;
    }
}

void sparse_rows_add(const sparse_rows *self, size_t first, size_t end, const double *v,
                     double *sum)
{
    for (size_t i = first; i < end; i++) {
        double times = v[i - first];
        for (size_t k = 0, count = gather(self, i); k < count; k++)
            sum[self->variables[k]] += times * self->values[k];
    }
}

void sparse_rows_add_squares(const sparse_rows *self, size_t first, size_t end,
                             const double *weights, double *sum)
{
    size_t n = self->coded->width;
    const size_t *variables = self->variables;
    const double *values = self->values;
    for (size_t i = first; i < end; i++) {
        size_t count = weights[i - first] != 0 ? gather(self, i) : 0;
        for (size_t k = 0; k < count; k++) {
            double times = weights[i - first] * values[k];
            for (size_t l = k, a = variables[k]; l < count; l++)
                sum[BASE_MIN(a, variables[l]) * n + BASE_MAX(a, variables[l])] += times * values[l];
        }
    }
}

void sparse_rows_add_diagonal(const sparse_rows *self, size_t first, size_t end,
                              const double *weights, double *sum)
{
    for (size_t i = first; i < end; i++)
        for (size_t k = 0, count = gather(self, i); k < count; k++)
            sum[self->variables[k]] += weights[i - first] * self->values[k] * self->values[k];
}

double sparse_rows_terms(const sparse_rows *self, size_t row, const double *x)
{
    double sum = 0;
    for (size_t k = 0, count = gather(self, row); k < count; k++)
        sum += fabs(self->values[k] * x[self->variables[k]]);
    return sum;
}

void sparse_rows_ranges(const sparse_rows *self, double *low, double *high)
{
    const dataset *data = self->data;
    size_t *seen = base_alloc(self->coded->width, sizeof *seen);
    for (size_t i = 0; i < data->rows; i++) {
        for (size_t k = 0, count = gather(self, i); k < count; k++) {
            size_t j = self->variables[k];
            low[j] = BASE_MIN(low[j], self->values[k]);
            high[j] = BASE_MAX(high[j], self->values[k]);
            seen[j] += k < data->width || data->sparse.starts;
        }
    }
    for (size_t j = 0; j < self->coded->width; j++) {
        low[j] = seen[j] < data->rows ? BASE_MIN(low[j], 0) : low[j];
        high[j] = seen[j] < data->rows ? BASE_MAX(high[j], 0) : high[j];
    }
    free(seen);
}

void sparse_rows_shift(sparse_rows *self, const double *by)
{
    dataset *data = self->data;
    const size_t *places = self->coded->places;
    for (size_t i = 0; i < data->rows; i++)
        for (size_t j = 0; j < data->width; j++)
            data->features[i * data->width + j] += by[places[j]];
    places += self->coded->first_slots[data->coded];
    for (size_t k = 0; data->sparse.starts && k < data->sparse.starts[data->rows]; k++)
        data->sparse.values[k] += by[places[data->sparse.indices[k]]];
}
