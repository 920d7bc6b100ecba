/* A cluster's folder. `qudrc init` gives each node a folder of its own, DIR/NAME/, with node.conf
 * and shard.csv, so that a relative path in --set names another file for each node. In a folder
 * made by hand, the configurations are its .conf files, those of its subfolders, or its .ini
 * files. */
#ifndef QUDRC_CLUSTER_H
#define QUDRC_CLUSTER_H

#include "daemon/text/text.h"

#define CLUSTER_KEY_FILE "cluster.key" /* in DIR */
#define CLUSTER_EDGE_FILE "edges.txt"
#define CLUSTER_CONFIG_FILE "node.conf" /* in DIR/NAME */
#define CLUSTER_SHARD_FILE "shard.csv"
#define CLUSTER_TRACE_FILE "trace.csv"

#define CLUSTER_MONITOR_PORT "9740" /* TCP, unless told otherwise */

/* Adds the paths of the configurations to *paths, which must be {0}, in natural order.
 * On failure there is nothing to free. */
bool cluster_list(const char *folder, text_list *paths, qudrc_error *error);

/* For glob: the pattern inside the folder, whose own name is taken as it is. Free it. */
char *cluster_pattern(const char *folder, const char *pattern);

/* The name of the socket that `run --monitor` makes beside a configuration that has no
 * node.control: "control" for node.conf, and otherwise FILE.control. Free it. */
char *cluster_socket_name(const char *config_path);

#endif
