/* Solve layered equations, periodic in x and y, by hypre's CG with one PFMG cycle as its preconditioner.
 *
 * hypre_driver INPUT OUTPUT NX NY NZ ITERATIONS RAP_TYPE RELAX_TYPE SKIP_RELAX
 *
 * INPUT holds doubles: four profiles along z (see enum below), then the right-hand side with z running fastest.
 * OUTPUT, which must exist, gets the solution in the same order.
 * The seconds from an empty grid to the solution are printed.
 */
#include <stdio.h>
#include <stdlib.h>

#include <HYPRE_struct_ls.h>
#include <mpi.h>

enum { DIAGONAL, TO_NEXT_X, TO_NEXT_Y, TO_NEXT_Z, PROFILES };
enum { ENTRIES = 4 }; /* symmetric storage keeps the centre and the three lower neighbours */

static void require(int condition, const char *complaint) {
    if (!condition) {
        fprintf(stderr, "hypre_driver: %s\n", complaint);
        MPI_Abort(MPI_COMM_WORLD, 1);
    }
}

static double *doubles(size_t count) {
    double *values = malloc(count * sizeof(double));
    require(values != NULL, "out of memory");
    return values;
}

int main(int argc, char **argv) {
    MPI_Init(&argc, &argv);
    HYPRE_Init();
    require(argc == 10, "wrong number of arguments");
    int rank, ranks;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    const int nx = atoi(argv[3]), ny = atoi(argv[4]), nz = atoi(argv[5]), iterations = atoi(argv[6]);
    const int rap = atoi(argv[7]), relax = atoi(argv[8]), skip = atoi(argv[9]);

    /* hypre's first index runs fastest, so its axes are z, y, x. Each rank takes a slab of x planes. */
    HYPRE_Int low[3] = {0, 0, nx * rank / ranks}, high[3] = {nz - 1, ny - 1, nx * (rank + 1) / ranks - 1};
    HYPRE_Int periods[3] = {0, ny, nx};
    const size_t plane = (size_t)ny * nz, owned = plane * (high[2] - low[2] + 1), before = plane * low[2];

    double *profiles = doubles(PROFILES * nz), *field = doubles(owned);
    FILE *input = fopen(argv[1], "rb");
    require(input && fread(profiles, sizeof(double), PROFILES * nz, input) == (size_t)(PROFILES * nz) &&
                !fseek(input, before * sizeof(double), SEEK_CUR) && fread(field, sizeof(double), owned, input) == owned,
            "cannot read the equations");
    fclose(input);

    MPI_Barrier(MPI_COMM_WORLD);
    const double start = MPI_Wtime();

    HYPRE_StructGrid grid;
    HYPRE_StructGridCreate(MPI_COMM_WORLD, 3, &grid);
    HYPRE_StructGridSetExtents(grid, low, high);
    HYPRE_StructGridSetPeriodic(grid, periods);
    HYPRE_StructGridAssemble(grid);

    HYPRE_Int offsets[ENTRIES][3] = {{0, 0, 0}, {-1, 0, 0}, {0, -1, 0}, {0, 0, -1}};
    HYPRE_Int entries[ENTRIES];
    HYPRE_StructStencil stencil;
    HYPRE_StructStencilCreate(3, ENTRIES, &stencil);
    for (int entry = 0; entry < ENTRIES; entry++) {
        entries[entry] = entry;
        HYPRE_StructStencilSetElement(stencil, entry, offsets[entry]);
    }

    HYPRE_StructMatrix matrix;
    HYPRE_StructMatrixCreate(MPI_COMM_WORLD, grid, stencil, &matrix);
    HYPRE_StructMatrixSetSymmetric(matrix, 1);
    HYPRE_StructMatrixInitialize(matrix);
    double *weights = doubles(ENTRIES * plane);
    for (size_t node = 0; node < plane; node++) {
        const int k = node % nz;
        double *row = weights + ENTRIES * node;
        row[0] = profiles[DIAGONAL * nz + k];
        row[1] = k ? -profiles[TO_NEXT_Z * nz + k - 1] : 0.0;
        row[2] = -profiles[TO_NEXT_Y * nz + k];
        row[3] = -profiles[TO_NEXT_X * nz + k];
    }
    for (int i = low[2]; i <= high[2]; i++) {
        HYPRE_Int first[3] = {0, 0, i}, last[3] = {nz - 1, ny - 1, i};
        HYPRE_StructMatrixSetBoxValues(matrix, first, last, ENTRIES, entries, weights);
    }
    HYPRE_StructMatrixAssemble(matrix);

    HYPRE_StructVector rhs, solution;
    HYPRE_StructVectorCreate(MPI_COMM_WORLD, grid, &rhs);
    HYPRE_StructVectorInitialize(rhs);
    HYPRE_StructVectorSetBoxValues(rhs, low, high, field);
    HYPRE_StructVectorAssemble(rhs);
    HYPRE_StructVectorCreate(MPI_COMM_WORLD, grid, &solution);
    HYPRE_StructVectorInitialize(solution);
    HYPRE_StructVectorSetConstantValues(solution, 0.0);
    HYPRE_StructVectorAssemble(solution);

    HYPRE_StructSolver cycle, cg;
    HYPRE_StructPFMGCreate(MPI_COMM_WORLD, &cycle);
    HYPRE_StructPFMGSetMaxIter(cycle, 1);
    HYPRE_StructPFMGSetTol(cycle, 0.0);
    HYPRE_StructPFMGSetZeroGuess(cycle);
    HYPRE_StructPFMGSetRAPType(cycle, rap);
    HYPRE_StructPFMGSetRelaxType(cycle, relax);
    HYPRE_StructPFMGSetNumPreRelax(cycle, 1);
    HYPRE_StructPFMGSetNumPostRelax(cycle, 1);
    HYPRE_StructPFMGSetSkipRelax(cycle, skip);
    HYPRE_StructPCGCreate(MPI_COMM_WORLD, &cg);
    HYPRE_StructPCGSetTol(cg, 0.0);
    HYPRE_StructPCGSetMaxIter(cg, iterations);
    HYPRE_StructPCGSetPrecond(cg, HYPRE_StructPFMGSolve, HYPRE_StructPFMGSetup, cycle);
    HYPRE_StructPCGSetup(cg, matrix, rhs, solution);
    HYPRE_StructPCGSolve(cg, matrix, rhs, solution);

    MPI_Barrier(MPI_COMM_WORLD);
    if (rank == 0) printf("%.6f\n", MPI_Wtime() - start);

    HYPRE_StructVectorGetBoxValues(solution, low, high, field);
    FILE *output = fopen(argv[2], "r+b");
    require(output && !fseek(output, before * sizeof(double), SEEK_SET) &&
                fwrite(field, sizeof(double), owned, output) == owned && !fclose(output),
            "cannot write the solution");
    HYPRE_Finalize();
    MPI_Finalize();
    return 0;
}
