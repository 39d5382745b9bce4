/* POD inside a running simulation. heat.rs describes it.
 *
 *     mpicc heat.c $(pkg-config --cflags --libs pca_core) -lm -o heat && mpirun -n 3 ./heat out
 */
#include <inttypes.h>
#include <math.h>
#include <mpi.h>
#include <pca.h>
#include <stdio.h>
#include <string.h>

enum { NODES = 300, STEPS = 4000, STEPS_PER_SNAPSHOT = 20 };
static const double SPACING = 1.0 / (NODES + 1);

static void stop(const char *message) {
    fprintf(stderr, "error: %s\n", message);
    MPI_Abort(MPI_COMM_WORLD, 1);
}

static void check(int status) {
    if (status != PCA_OK) stop(pca_message());
}

static PcaArray row_of(double *values, int64_t count) {
    return (PcaArray){.scalar = PCA_F64, .order = PCA_ROW_MAJOR, .rows = 1, .columns = count, .data = values};
}

/* Fills heat[0] and heat[count + 1] from the neighbours. Both ends of the rod are held at 0. */
static void exchange_halo(double *heat, int count, int rank, int ranks) {
    int left = rank > 0 ? rank - 1 : MPI_PROC_NULL, right = rank + 1 < ranks ? rank + 1 : MPI_PROC_NULL;
    MPI_Comm world = MPI_COMM_WORLD;
    MPI_Sendrecv(&heat[1], 1, MPI_DOUBLE, left, 0, &heat[count + 1], 1, MPI_DOUBLE, right, 0, world, MPI_STATUS_IGNORE);
    MPI_Sendrecv(&heat[count], 1, MPI_DOUBLE, right, 0, &heat[0], 1, MPI_DOUBLE, left, 0, world, MPI_STATUS_IGNORE);
}

static void advance(double *heat, int first, int count, int step) {
    double next[NODES], source = 0.5 + 0.3 * sin(0.003 * step);
    for (int i = 1; i <= count; i++) {
        double distance = SPACING * (first + i) - source;
        next[i - 1] = 0.2 * heat[i] + 0.4 * (heat[i - 1] + heat[i + 1]) + 0.001 * exp(-200 * distance * distance);
    }
    memcpy(&heat[1], next, (size_t)count * sizeof(double));
}

/* Gives the POD the rows of the mass matrix for count nodes from first. */
static void set_mass(PcaPod *pod, int first, int count) {
    int32_t starts[NODES + 1] = {0}, indices[3 * NODES], entries = 0;
    double values[3 * NODES];
    for (int node = first; node < first + count; node++) {
        for (int column = node > 0 ? node - 1 : 0; column <= node + 1 && column < NODES; column++) {
            indices[entries] = column;
            values[entries++] = SPACING * (column == node ? 4 : 1) / 6;
        }
        starts[node - first + 1] = entries;
    }
    PcaCsr rows = {PCA_F64, sizeof(int32_t), 0, count, NODES, starts, indices, values};
    PcaMatrix *mass;
    check(pca_matrix_csr(&rows, &mass));
    check(pca_pod_set_mass(pod, mass));
    pca_matrix_free(mass);
}

static void print_modes(const PcaResult *modes, int rank) {
    PcaReport report;
    double values[NODES], bounds[NODES];
    int64_t points[NODES];
    check(pca_result_report(modes, &report));
    PcaArray to_values = row_of(values, report.rank), to_bounds = row_of(bounds, report.rank);
    check(pca_result_copy(modes, "singular_values", &to_values));
    check(pca_result_copy(modes, "error_bounds", &to_bounds));
    check(pca_result_interpolation_points(modes, report.rank, points));
    if (rank != 0) return;
    puts("singular_value error_bound point");
    for (int mode = 0; mode < report.rank; mode++) printf("%.16e %.16e %" PRId64 "\n", values[mode], bounds[mode], points[mode]);
}

int main(int argc, char **argv) {
    int threading, rank, ranks;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &threading);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    if (argc != 2) stop("name a folder for the results");
    pca_hold_blas_to_one_thread();
    int first = NODES * rank / ranks, count = NODES * (rank + 1) / ranks - first;

    PcaOptions *options;
    PcaPod *pod;
    check(pca_options_new(&options));
    check(pca_options_set(options, "cutoff", "1e-6"));
    check(pca_pod_split(options, PCA_F64, count, MPI_Comm_c2f(MPI_COMM_WORLD), &pod));
    set_mass(pod, first, count);

    char path[4096];
    snprintf(path, sizeof path, "%s/snapshots.%d", argv[1], rank);
    FILE *record = fopen(path, "wb");
    if (!record) stop("the folder cannot be written to");
    double heat[NODES + 2] = {0};
    PcaArray snapshot = row_of(&heat[1], count);
    for (int step = 1; step <= STEPS; step++) {
        exchange_halo(heat, count, rank, ranks);
        advance(heat, first, count, step);
        if (step % STEPS_PER_SNAPSHOT == 0) {
            check(pca_pod_add(pod, &snapshot, NULL));
            fwrite(&heat[1], sizeof(double), (size_t)count, record);
        }
    }
    fclose(record);

    PcaResult *modes;
    check(pca_pod_modes(pod, &modes));
    snprintf(path, sizeof path, "%s/model", argv[1]);
    check(pca_result_save(modes, path));
    print_modes(modes, rank);

    pca_result_free(modes);
    pca_pod_free(pod);
    pca_options_free(options);
    MPI_Finalize();
    return 0;
}
