! PCA, truncated SVD and POD for Fortran. The names and their meanings are those of pca.h, which describes each.
!
! A handle is a type(c_ptr). Text is Fortran's own, and its trailing blanks do not count. Weights may be left out.
module pca
    use, intrinsic :: iso_c_binding
    implicit none
    private
    public :: pca_message, pca_result_warning, pca_array_of, pca_product, pca_set_threads
    public :: pca_hold_blas_to_one_thread, pca_options_new, pca_options_set, pca_options_set_values
    public :: pca_options_free, pca_matrix_dense, pca_matrix_csr, pca_matrix_callbacks, pca_matrix_split
    public :: pca_matrix_free, pca_fit, pca_svd, pca_eigen, pca_pod_new, pca_pod_split, pca_pod_set_mass
    public :: pca_pod_add, pca_pod_snapshots, pca_pod_modes, pca_pod_fit, pca_pod_checkpoint, pca_pod_restore
    public :: pca_pod_free, pca_result_report, pca_result_shape, pca_result_copy, pca_result_transform
    public :: pca_result_inverse_transform, pca_result_interpolation_points, pca_result_save, pca_result_load
    public :: pca_result_free

    integer(c_int), parameter, public :: PCA_OK = 0, PCA_NOT_CONVERGED = 1, PCA_ERROR_USAGE = 2, PCA_ERROR_DATA = 3
    integer(c_int), parameter, public :: PCA_ERROR_TOO_LARGE = 4, PCA_ERROR_IO = 5, PCA_ERROR_CALLBACK = 6
    integer(c_int), parameter, public :: PCA_ERROR_RANK = 7, PCA_ERROR_INTERNAL = 8
    integer(c_int), parameter, public :: PCA_F32 = 1, PCA_F64 = 2, PCA_C32 = 3, PCA_C64 = 4
    integer(c_int), parameter, public :: PCA_ROW_MAJOR = 101, PCA_COLUMN_MAJOR = 102
    integer(c_int), parameter, public :: PCA_SPLIT_ROWS = 1, PCA_SPLIT_BOTH = 2

    type, bind(c), public :: pca_array
        integer(c_int) :: scalar, order
        integer(c_int64_t) :: rows, columns, leading
        type(c_ptr) :: data
    end type

    type, bind(c), public :: pca_csr
        integer(c_int) :: scalar, index_bytes, base
        integer(c_int64_t) :: rows, columns
        type(c_ptr) :: starts, indices, values
    end type

    type, bind(c), public :: pca_report
        integer(c_int64_t) :: rank, passes, vectors, warnings
        integer(c_int) :: converged
    end type

    ! Describes a contiguous array with the target attribute. One of rank 2 keeps its shape, and any other is one row.
    ! For an array with gaps the data is null: make a pca_array with its leading dimension.
    interface pca_array_of
        module procedure array_of_f32, array_of_f64, array_of_c32, array_of_c64
    end interface

    abstract interface
        ! Give c_funloc of such a function to pca_matrix_callbacks. x and y have one vector to a column.
        integer(c_int) function pca_product(context, vectors, x, y) bind(c)
            import
            type(c_ptr), value :: context, x, y
            integer(c_int64_t), value :: vectors
        end function
    end interface

    interface
        integer(c_int) function pca_set_threads(count) bind(c)
            import
            integer(c_int), value :: count
        end function

        integer(c_int) function pca_hold_blas_to_one_thread() bind(c)
            import
        end function

        integer(c_int) function pca_options_new(options) bind(c)
            import
            type(c_ptr), intent(out) :: options
        end function

        integer(c_int) function c_options_set(options, name, value) bind(c, name='pca_options_set')
            import
            type(c_ptr), value :: options
            character(kind=c_char), intent(in) :: name(*), value(*)
        end function

        integer(c_int) function c_options_set_values(options, name, count, numbers) &
            bind(c, name='pca_options_set_values')
            import
            type(c_ptr), value :: options
            character(kind=c_char), intent(in) :: name(*)
            integer(c_int64_t), value :: count
            real(c_double), intent(in) :: numbers(*)
        end function

        subroutine pca_options_free(options) bind(c)
            import
            type(c_ptr), value :: options
        end subroutine

        integer(c_int) function pca_matrix_dense(array, matrix) bind(c)
            import
            type(pca_array), intent(in) :: array
            type(c_ptr), intent(out) :: matrix
        end function

        integer(c_int) function pca_matrix_csr(rows, matrix) bind(c)
            import
            type(pca_csr), intent(in) :: rows
            type(c_ptr), intent(out) :: matrix
        end function

        integer(c_int) function pca_matrix_callbacks(scalar, rows, columns, apply, apply_adjoint, context, matrix) &
            bind(c)
            import
            integer(c_int), value :: scalar
            integer(c_int64_t), value :: rows, columns
            type(c_funptr), value :: apply, apply_adjoint
            type(c_ptr), value :: context
            type(c_ptr), intent(out) :: matrix
        end function

        integer(c_int) function pca_matrix_split(matrix, split, communicator) bind(c)
            import
            type(c_ptr), value :: matrix
            integer(c_int), value :: split, communicator
        end function

        subroutine pca_matrix_free(matrix) bind(c)
            import
            type(c_ptr), value :: matrix
        end subroutine

        integer(c_int) function pca_fit(options, matrix, found) bind(c)
            import
            type(c_ptr), value :: options, matrix
            type(c_ptr), intent(out) :: found
        end function

        integer(c_int) function pca_svd(options, matrix, found) bind(c)
            import
            type(c_ptr), value :: options, matrix
            type(c_ptr), intent(out) :: found
        end function

        integer(c_int) function pca_eigen(options, matrix, found) bind(c)
            import
            type(c_ptr), value :: options, matrix
            type(c_ptr), intent(out) :: found
        end function

        integer(c_int) function pca_pod_new(options, scalar, cells, pod) bind(c)
            import
            type(c_ptr), value :: options
            integer(c_int), value :: scalar
            integer(c_int64_t), value :: cells
            type(c_ptr), intent(out) :: pod
        end function

        integer(c_int) function pca_pod_split(options, scalar, cells, communicator, pod) bind(c)
            import
            type(c_ptr), value :: options
            integer(c_int), value :: scalar, communicator
            integer(c_int64_t), value :: cells
            type(c_ptr), intent(out) :: pod
        end function

        integer(c_int) function pca_pod_set_mass(pod, mass) bind(c)
            import
            type(c_ptr), value :: pod, mass
        end function

        integer(c_int) function pca_pod_add(pod, snapshots, weights) bind(c)
            import
            type(c_ptr), value :: pod
            type(pca_array), intent(in) :: snapshots
            real(c_double), intent(in), optional :: weights(*)
        end function

        integer(c_int) function pca_pod_snapshots(pod, count) bind(c)
            import
            type(c_ptr), value :: pod
            integer(c_int64_t), intent(out) :: count
        end function

        integer(c_int) function pca_pod_modes(pod, found) bind(c)
            import
            type(c_ptr), value :: pod
            type(c_ptr), intent(out) :: found
        end function

        integer(c_int) function pca_pod_fit(pod, snapshots, weights, found) bind(c)
            import
            type(c_ptr), value :: pod, snapshots
            real(c_double), intent(in), optional :: weights(*)
            type(c_ptr), intent(out) :: found
        end function

        integer(c_int) function c_pod_checkpoint(pod, folder) bind(c, name='pca_pod_checkpoint')
            import
            type(c_ptr), value :: pod
            character(kind=c_char), intent(in) :: folder(*)
        end function

        integer(c_int) function c_pod_restore(pod, folder) bind(c, name='pca_pod_restore')
            import
            type(c_ptr), value :: pod
            character(kind=c_char), intent(in) :: folder(*)
        end function

        subroutine pca_pod_free(pod) bind(c)
            import
            type(c_ptr), value :: pod
        end subroutine

        integer(c_int) function pca_result_report(found, report) bind(c)
            import
            type(c_ptr), value :: found
            type(pca_report), intent(out) :: report
        end function

        integer(c_int) function c_result_shape(found, name, rows, columns) bind(c, name='pca_result_shape')
            import
            type(c_ptr), value :: found
            character(kind=c_char), intent(in) :: name(*)
            integer(c_int64_t), intent(out) :: rows, columns
        end function

        integer(c_int) function c_result_copy(found, name, array) bind(c, name='pca_result_copy')
            import
            type(c_ptr), value :: found
            character(kind=c_char), intent(in) :: name(*)
            type(pca_array), intent(in) :: array
        end function

        integer(c_int) function pca_result_transform(found, rows, scores) bind(c)
            import
            type(c_ptr), value :: found, rows
            type(pca_array), intent(in) :: scores
        end function

        integer(c_int) function pca_result_inverse_transform(found, scores, rows) bind(c)
            import
            type(c_ptr), value :: found
            type(pca_array), intent(in) :: scores, rows
        end function

        integer(c_int) function pca_result_interpolation_points(found, count, points) bind(c)
            import
            type(c_ptr), value :: found
            integer(c_int64_t), value :: count
            integer(c_int64_t), intent(out) :: points(*)
        end function

        integer(c_int) function c_result_save(found, folder) bind(c, name='pca_result_save')
            import
            type(c_ptr), value :: found
            character(kind=c_char), intent(in) :: folder(*)
        end function

        integer(c_int) function c_result_load(folder, found) bind(c, name='pca_result_load')
            import
            character(kind=c_char), intent(in) :: folder(*)
            type(c_ptr), intent(out) :: found
        end function

        subroutine pca_result_free(found) bind(c)
            import
            type(c_ptr), value :: found
        end subroutine

        integer(c_int) function c_result_warning(found, index, warning) bind(c, name='pca_result_warning')
            import
            type(c_ptr), value :: found
            integer(c_int64_t), value :: index
            type(c_ptr), intent(out) :: warning
        end function

        type(c_ptr) function c_message() bind(c, name='pca_message')
            import
        end function

        integer(c_size_t) function strlen(text) bind(c)
            import
            type(c_ptr), value :: text
        end function
    end interface

contains

    function c_text(text)
        character(*), intent(in) :: text
        character(len_trim(text) + 1, c_char) :: c_text

        c_text = trim(text)//c_null_char
    end function

    function fortran_text(pointer) result(text)
        type(c_ptr), intent(in) :: pointer
        character(:), allocatable :: text
        character(kind=c_char), pointer :: letters(:)

        call c_f_pointer(pointer, letters, [strlen(pointer)])
        text = transfer(letters, repeat(' ', size(letters)))
    end function

    function pca_message() result(message)
        character(:), allocatable :: message

        message = fortran_text(c_message())
    end function

    integer(c_int) function pca_result_warning(found, index, warning) result(status)
        type(c_ptr), value :: found
        integer(c_int64_t), value :: index
        character(:), allocatable, intent(out) :: warning
        type(c_ptr) :: pointer

        status = c_result_warning(found, index, pointer)
        warning = ''
        if (status == PCA_OK) warning = fortran_text(pointer)
    end function

    integer(c_int) function pca_options_set(options, name, value) result(status)
        type(c_ptr), value :: options
        character(*), intent(in) :: name, value

        status = c_options_set(options, c_text(name), c_text(value))
    end function

    integer(c_int) function pca_options_set_values(options, name, count, numbers) result(status)
        type(c_ptr), value :: options
        character(*), intent(in) :: name
        integer(c_int64_t), value :: count
        real(c_double), intent(in) :: numbers(*)

        status = c_options_set_values(options, c_text(name), count, numbers)
    end function

    integer(c_int) function pca_pod_checkpoint(pod, folder) result(status)
        type(c_ptr), value :: pod
        character(*), intent(in) :: folder

        status = c_pod_checkpoint(pod, c_text(folder))
    end function

    integer(c_int) function pca_pod_restore(pod, folder) result(status)
        type(c_ptr), value :: pod
        character(*), intent(in) :: folder

        status = c_pod_restore(pod, c_text(folder))
    end function

    integer(c_int) function pca_result_shape(found, name, rows, columns) result(status)
        type(c_ptr), value :: found
        character(*), intent(in) :: name
        integer(c_int64_t), intent(out) :: rows, columns

        status = c_result_shape(found, c_text(name), rows, columns)
    end function

    integer(c_int) function pca_result_copy(found, name, array) result(status)
        type(c_ptr), value :: found
        character(*), intent(in) :: name
        type(pca_array), intent(in) :: array

        status = c_result_copy(found, c_text(name), array)
    end function

    integer(c_int) function pca_result_save(found, folder) result(status)
        type(c_ptr), value :: found
        character(*), intent(in) :: folder

        status = c_result_save(found, c_text(folder))
    end function

    integer(c_int) function pca_result_load(folder, found) result(status)
        character(*), intent(in) :: folder
        type(c_ptr), intent(out) :: found

        status = c_result_load(c_text(folder), found)
    end function

    type(pca_array) function described(scalar, sides) result(array)
        integer(c_int), intent(in) :: scalar
        integer(c_int64_t), intent(in) :: sides(:)

        array = pca_array(scalar, PCA_ROW_MAJOR, 1, product(sides), 0, c_null_ptr)
        if (size(sides) == 2) array = pca_array(scalar, PCA_COLUMN_MAJOR, sides(1), sides(2), 0, c_null_ptr)
    end function

    type(pca_array) function array_of_f32(values) result(array)
        real(c_float), target :: values(..)

        array = described(PCA_F32, shape(values, c_int64_t))
        if (size(values, kind=c_int64_t) > 0 .and. is_contiguous(values)) array%data = c_loc(values)
    end function

    type(pca_array) function array_of_f64(values) result(array)
        real(c_double), target :: values(..)

        array = described(PCA_F64, shape(values, c_int64_t))
        if (size(values, kind=c_int64_t) > 0 .and. is_contiguous(values)) array%data = c_loc(values)
    end function

    type(pca_array) function array_of_c32(values) result(array)
        complex(c_float_complex), target :: values(..)

        array = described(PCA_C32, shape(values, c_int64_t))
        if (size(values, kind=c_int64_t) > 0 .and. is_contiguous(values)) array%data = c_loc(values)
    end function

    type(pca_array) function array_of_c64(values) result(array)
        complex(c_double_complex), target :: values(..)

        array = described(PCA_C64, shape(values, c_int64_t))
        if (size(values, kind=c_int64_t) > 0 .and. is_contiguous(values)) array%data = c_loc(values)
    end function
end module
