/* On three ranks: matrices that are split, and faults of one rank that must reach all. */
#include <assert.h>
#include <math.h>
#include <mpi.h>
#include <pca.h>
#include <stdio.h>
#include <string.h>

enum { OWN = 40 };
static int rank, failing_rank = -1;

/* This rank's part of the diagonal matrix of 1, 1/2, 1/3 and so on. All ranks meet in it. */
static int harmonic(void *context, int64_t vectors, const void *x, void *y) {
    MPI_Barrier(*(MPI_Comm *)context);
    for (int i = 0; i < vectors * OWN; i++) ((double *)y)[i] = ((const double *)x)[i] / (1 + rank * OWN + i % OWN);
    return rank == failing_rank ? 9 : 0;
}

static double second(PcaResult *result, const char *name) {
    double values[2];
    PcaArray array = {PCA_F64, PCA_ROW_MAJOR, 1, 2, 0, values};
    assert(pca_result_copy(result, name, &array) == PCA_OK);
    pca_result_free(result);
    return values[1];
}

static void assert_names_rank_1(int status, const char *words) {
    assert(status == PCA_ERROR_RANK && strstr(pca_message(), "rank 1") && strstr(pca_message(), words));
}

int main(int argc, char **argv) {
    PcaOptions *options;
    PcaMatrix *matrix, *rows;
    PcaResult *result;
    PcaPod *pod;
    assert(pca_options_new(&options) == PCA_OK && pca_options_set(options, "rank", "2") == PCA_OK);
    assert(pca_pod_split(options, PCA_F64, 1, 0, &pod) == PCA_ERROR_USAGE && strstr(pca_message(), "MPI_Init"));
    MPI_Init(&argc, &argv);
    MPI_Comm world = MPI_COMM_WORLD;
    MPI_Comm_rank(world, &rank);
    int handle = MPI_Comm_c2f(world);
    assert(pca_pod_split(options, PCA_F64, 1, 12345, &pod) == PCA_ERROR_USAGE);
    assert(pca_pod_split(options, PCA_F64, 1, MPI_Comm_c2f(MPI_COMM_NULL), &pod) == PCA_ERROR_USAGE);

    assert(pca_matrix_callbacks(PCA_F64, OWN, OWN, harmonic, harmonic, &world, &matrix) == PCA_OK);
    assert(pca_matrix_split(matrix, PCA_SPLIT_BOTH, handle) == PCA_OK);
    assert(pca_svd(options, matrix, &result) == PCA_OK && fabs(second(result, "singular_values") - 0.5) < 1e-7);
    assert(pca_eigen(options, matrix, &result) == PCA_OK && fabs(second(result, "values") - 0.5) < 1e-7);
    assert_names_rank_1(pca_svd(rank == 1 ? NULL : options, matrix, &result), "null");
    failing_rank = 1;
    assert_names_rank_1(pca_svd(options, matrix, &result), "returned 9");
    assert(result == NULL);
    failing_rank = -1;

    double row[OWN] = {0};
    row[rank] = 3 - rank;
    PcaArray array = {PCA_F64, PCA_ROW_MAJOR, 1, OWN, 0, row};
    assert(pca_matrix_dense(&array, &rows) == PCA_OK && pca_matrix_split(rows, PCA_SPLIT_ROWS, handle) == PCA_OK);
    assert(pca_svd(options, rows, &result) == PCA_OK && fabs(second(result, "singular_values") - 2) < 1e-12);

    assert_names_rank_1(pca_pod_split(options, rank == 1 ? PCA_F32 : PCA_F64, OWN, handle, &pod), "scalar type");
    assert(pca_options_set(options, "center", "false") == PCA_OK);
    assert(pca_pod_split(options, PCA_F64, OWN, handle, &pod) == PCA_OK && pca_pod_set_mass(pod, matrix) == PCA_OK);
    assert_names_rank_1(pca_pod_add(pod, rank == 1 ? NULL : &array, NULL), "null");
    for (int owner = 0; owner < 3; owner++) {
        memset(row, 0, sizeof row);
        row[0] = rank == owner;
        assert(pca_pod_add(pod, &array, NULL) == PCA_OK);
    }
    assert(pca_pod_modes(pod, &result) == PCA_OK && fabs(second(result, "singular_values") - sqrt(1.0 / (1 + OWN))) < 1e-12);

    pca_matrix_free(rows);
    MPI_Finalize();
    assert(pca_pod_add(pod, &array, NULL) == PCA_ERROR_USAGE && strstr(pca_message(), "MPI has ended"));
    pca_pod_free(pod);
    pca_matrix_free(matrix);
    pca_options_free(options);
    puts("done");
    return 0;
}
