! The calls that the heat example does not make.
module harmonic_matrix
    use, intrinsic :: iso_c_binding
    implicit none
contains
    ! The diagonal matrix of 1, 1/2, 1/3 and so on, whose side is the context.
    integer(c_int) function harmonic(context, vectors, x, y) bind(c)
        type(c_ptr), value :: context, x, y
        integer(c_int64_t), value :: vectors
        integer(c_int64_t), pointer :: side
        real(c_double), pointer :: given(:, :), products(:, :)
        integer(c_int64_t) :: i

        call c_f_pointer(context, side)
        call c_f_pointer(x, given, [side, vectors])
        call c_f_pointer(y, products, [side, vectors])
        do i = 1, side
            products(i, :) = given(i, :) / real(i, c_double)
        end do
        harmonic = 0
    end function
end module

program calls
    use harmonic_matrix
    use pca
    implicit none

    integer(c_int64_t), target :: side = 200
    integer(c_int64_t) :: rows, columns
    complex(c_float_complex), target :: a(4, 3) = 0
    real(c_double), target :: values(2)
    character(:), allocatable :: warning
    character(20) :: padded = 'rank'
    type(c_ptr) :: options, matrix, found, pod

    call check(pca_options_new(options))
    call check(pca_options_set(options, padded, '  2'))
    call check(pca_options_set(options, 'tolerance', '1.0D-06'))
    if (pca_options_set(options, 'rnak', '2') /= PCA_ERROR_USAGE) error stop 'a wrong name was taken'
    if (index(pca_message(), 'rnak') == 0) error stop 'the message lacks the name'

    call check(pca_matrix_callbacks(PCA_F64, side, side, c_funloc(harmonic), c_null_funptr, c_loc(side), matrix))
    call check(pca_eigen(options, matrix, found))
    call check_values('values', [1d0, 0.5d0])

    a(1, 2) = (0, 3)
    a(4, 1) = (2, 0)
    a(2, 3) = (1, 0)
    if (pca_matrix_dense(pca_array_of(a(1:4:2, :)), found) /= PCA_ERROR_USAGE) error stop 'gaps were taken'
    call pca_matrix_free(matrix)
    call check(pca_matrix_dense(pca_array_of(a), matrix))
    call check(pca_svd(options, matrix, found))
    call check(pca_result_shape(found, 'u', rows, columns))
    if (rows /= 4 .or. columns /= 2) error stop 'u has the wrong shape'
    call check_values('singular_values', [3d0, 2d0])

    call check(pca_options_set(options, 'center', '.false.'))
    call check(pca_pod_new(options, PCA_C32, 3_c_int64_t, pod))
    call check(pca_pod_fit(pod, matrix, [4d0, 25d0, 1d0, 1d0], found))
    call check_values('singular_values', [6d0, 5d0])

    call check(pca_options_set(options, 'center', 'T'))
    call check(pca_options_set_values(options, 'weights', 4_c_int64_t, [0.4d0, 0.4d0, 0.4d0, 0.4d0]))
    call check(pca_fit(options, matrix, found))
    call check(pca_result_warning(found, 0_c_int64_t, warning))
    if (index(warning, 'weights') == 0) error stop 'no warning that the rows are few'
    print '(a)', 'done'

contains

    subroutine check(status)
        integer(c_int), intent(in) :: status

        if (status /= PCA_OK) error stop pca_message()
    end subroutine

    subroutine check_values(name, known)
        character(*), intent(in) :: name
        real(c_double), intent(in) :: known(2)

        call check(pca_result_copy(found, name, pca_array_of(values)))
        if (any(abs(values - known) > 1d-5)) error stop 'wrong '//name
        call pca_result_free(found)
    end subroutine
end program
