! POD inside a running simulation. heat.rs describes it.
!
!     mpifort heat.f90 $(pkg-config --cflags --libs pca_fortran) -o heat && mpirun -n 3 ./heat out
program heat_on_a_rod
    use, intrinsic :: iso_c_binding
    use, intrinsic :: iso_fortran_env, only: error_unit
    use mpi_f08
    use pca
    implicit none

    integer, parameter :: nodes = 300, steps = 4000, steps_per_snapshot = 20
    real(c_double), parameter :: spacing = 1.0_c_double / (nodes + 1)
    real(c_double), target :: heat(0:nodes + 1) = 0
    type(c_ptr) :: options, pod, modes
    character(4096) :: out, path
    integer :: threading, rank, ranks, first, count, step, record

    call MPI_Init_thread(MPI_THREAD_FUNNELED, threading)
    call MPI_Comm_rank(MPI_COMM_WORLD, rank)
    call MPI_Comm_size(MPI_COMM_WORLD, ranks)
    call get_command_argument(1, out)
    if (pca_hold_blas_to_one_thread() == 0) write (error_unit, '(a)') 'the BLAS keeps its own threads'
    first = nodes * rank / ranks
    count = nodes * (rank + 1) / ranks - first

    call check(pca_options_new(options))
    call check(pca_options_set(options, 'cutoff', '1e-6'))
    call check(pca_pod_split(options, PCA_F64, int(count, c_int64_t), MPI_COMM_WORLD%MPI_VAL, pod))
    call set_mass()

    write (path, '(a, "/snapshots.", i0)') trim(out), rank
    open (newunit=record, file=path, access='stream', status='replace')
    do step = 1, steps
        call exchange_halo()
        call advance()
        if (mod(step, steps_per_snapshot) == 0) then
            call check(pca_pod_add(pod, pca_array_of(heat(1:count))))
            write (record) heat(1:count)
        end if
    end do
    close (record)

    call check(pca_pod_modes(pod, modes))
    call check(pca_result_save(modes, trim(out)//'/model'))
    call print_modes()

    call pca_result_free(modes)
    call pca_pod_free(pod)
    call pca_options_free(options)
    call MPI_Finalize()

contains

    subroutine check(status)
        integer(c_int), intent(in) :: status

        if (status == PCA_OK) return
        write (error_unit, '(2a)') 'error: ', pca_message()
        call MPI_Abort(MPI_COMM_WORLD, 1)
    end subroutine

    ! Fills heat(0) and heat(count + 1) from the neighbours. Both ends of the rod are held at 0.
    subroutine exchange_halo()
        integer :: left, right

        left = merge(rank - 1, MPI_PROC_NULL, rank > 0)
        right = merge(rank + 1, MPI_PROC_NULL, rank + 1 < ranks)
        call MPI_Sendrecv(heat(1), 1, MPI_DOUBLE_PRECISION, left, 0, &
                          heat(count + 1), 1, MPI_DOUBLE_PRECISION, right, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE)
        call MPI_Sendrecv(heat(count), 1, MPI_DOUBLE_PRECISION, right, 0, &
                          heat(0), 1, MPI_DOUBLE_PRECISION, left, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE)
    end subroutine

    subroutine advance()
        real(c_double) :: distance(count)
        integer :: i

        distance = [(spacing * (first + i), i=1, count)] - (0.5d0 + 0.3d0 * sin(0.003d0 * step))
        heat(1:count) = 0.2d0 * heat(1:count) + 0.4d0 * (heat(0:count - 1) + heat(2:count + 1)) &
                        + 0.001d0 * exp(-200 * distance**2)
    end subroutine

    ! Gives the POD this rank's rows of the mass matrix.
    subroutine set_mass()
        integer(c_int32_t), target :: starts(count + 1), indices(3 * count)
        real(c_double), target :: values(3 * count)
        type(c_ptr) :: mass
        integer :: node, column, entries

        entries = 0
        starts(1) = 1
        do node = first + 1, first + count
            do column = max(node - 1, 1), min(node + 1, nodes)
                entries = entries + 1
                indices(entries) = column
                values(entries) = spacing * merge(4, 1, column == node) / 6
            end do
            starts(node - first + 1) = entries + 1
        end do
        call check(pca_matrix_csr(pca_csr(PCA_F64, 4, 1, count, nodes, c_loc(starts), c_loc(indices), c_loc(values)), mass))
        call check(pca_pod_set_mass(pod, mass))
        call pca_matrix_free(mass)
    end subroutine

    subroutine print_modes()
        type(pca_report) :: report
        real(c_double), allocatable, target :: values(:), bounds(:)
        integer(c_int64_t), allocatable :: points(:)
        integer :: mode

        call check(pca_result_report(modes, report))
        allocate (values(report%rank), bounds(report%rank), points(report%rank))
        call check(pca_result_copy(modes, 'singular_values', pca_array_of(values)))
        call check(pca_result_copy(modes, 'error_bounds', pca_array_of(bounds)))
        call check(pca_result_interpolation_points(modes, report%rank, points))
        if (rank /= 0) return
        print '(a)', 'singular_value error_bound point'
        print '(es23.16, 1x, es23.16, 1x, i0)', (values(mode), bounds(mode), points(mode), mode=1, size(values))
    end subroutine
end program
