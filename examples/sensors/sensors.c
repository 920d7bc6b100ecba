/* A plugin: sensors that locate a source. Each row of a node's data is a sensor's position and
 * its measured distance to the source. The cost is half the sum of the squared misfits. */
#include "daemon/qudrc_plugin.h" /* once installed: <qudrc_plugin.h> */

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { MOST_SENSORS = 1000 };

typedef struct {
    double east, north, distance;
} sensor;

typedef struct {
    size_t count;
    sensor sensors[MOST_SENSORS];
} readings;

static double evaluate(void *self, const double *source, double *gradient)
{
    const readings *all = self;
    double cost = 0;
    gradient[0] = gradient[1] = 0;
    for (const sensor *s = all->sensors; s < all->sensors + all->count; s++) {
        double east = source[0] - s->east, north = source[1] - s->north;
        double distance = fmax(hypot(east, north), 1e-12), misfit = distance - s->distance;
        cost += misfit * misfit / 2;
        gradient[0] += misfit * east / distance;
        gradient[1] += misfit * north / distance;
    }
    return cost;
}

static bool parse_sensor(char *line, sensor *out)
{
    double *fields[] = {&out->east, &out->north, &out->distance};
    for (size_t i = 0; i < 3; i++) {
        char *end = NULL;
        *fields[i] = strtod(line, &end);
        if (end == line || !isfinite(*fields[i]) || (i < 2 && *end != ','))
            return false;
        line = end + 1;
    }
    return true;
}

/* Returns the number of the first bad line, or 0. Line 1 may be a header. */
static size_t read_sensors(FILE *file, readings *all)
{
    char line[256];
    for (size_t number = 1; fgets(line, sizeof line, file); number++) {
        if (all->count < MOST_SENSORS && parse_sensor(line, &all->sensors[all->count]))
            all->count++;
        else if (number > 1)
            return number;
    }
    return 0;
}

bool qudrc_plugin_open(qudrc_plugin *plugin, const char *data, const char *argument)
{
    static const char *const names[] = {"east", "north"};
    (void)argument;
    FILE *file = data ? fopen(data, "r") : NULL;
    readings *all = calloc(1, sizeof *all);
    size_t bad_line = file && all ? read_sensors(file, all) : 1;
    if (file)
        fclose(file);
    if (bad_line) {
        snprintf(plugin->error, sizeof plugin->error,
                 "cost.data must have up to %d rows of east,north,distance; cannot read line %zu",
                 MOST_SENSORS, bad_line);
        free(all);
        return false;
    }
    *plugin = (qudrc_plugin){
        .self = all, .dimension = 2, .names = names, .evaluate = evaluate, .close = free};
    return true;
}
