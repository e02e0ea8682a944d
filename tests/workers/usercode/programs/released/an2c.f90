! Lets a solver in Fortran (2008 or later) be run by an2c. Compile this file before the solver's.
!
!     call an2c_open(problem)
!     step = an2c_real(problem, "step", 0.1d0)
!     call an2c_start(problem, "grad callback")
!     ... call an2c_grad(problem, x, g) ... call an2c_callback(problem, x) ...
!     call an2c_finish(problem, x)
!
! The program is started anew for each run. When an2c ends a run, the procedure that the solver has
! called does not return: it ends the program. Call these procedures from one thread at a time.
! an2c's manual defines the messages, on its page "The protocol".
module an2c
  use, intrinsic :: iso_c_binding
  use, intrinsic :: iso_fortran_env, only: error_unit, output_unit
  implicit none
  private
  public :: an2c_problem, an2c_sparse, an2c_open, an2c_start, an2c_finish, an2c_error
  public :: an2c_real, an2c_integer, an2c_boolean, an2c_word, an2c_callback, an2c_record
  public :: an2c_fun, an2c_grad, an2c_hess, an2c_sparse_hess, an2c_hessp
  public :: an2c_residuals, an2c_jacobian, an2c_sparse_jacobian

  integer, parameter :: dp = c_double

  !> `an2c_start` fills in the public components.
  type :: an2c_problem
    integer :: n = 0
    real(dp), allocatable :: x0(:), lower(:), upper(:)  ! infinite where there is no bound
    real(dp) :: tolerance = 0
    integer :: max_iterations = 0, max_evaluations = 0, seed = 0
    logical :: has_grad = .true., has_hess = .true., has_hessp = .true., has_residuals = .true.
    integer(c_int), private :: reading = -1, writing = -1
  end type

  !> A sparse matrix, as entries that count from 1 and are sorted by column and then by row.
  type :: an2c_sparse
    integer :: rows = 0, columns = 0
    integer, allocatable :: row(:), column(:)
    real(dp), allocatable :: value(:)
  end type

  type :: message
    integer :: code
    real(dp), allocatable :: numbers(:)
    character(:), allocatable :: text
  end type

  integer, parameter :: protocol_version = 1
  enum, bind(c)
    enumerator :: code_hello = 1, code_parameter, code_problem, code_start, code_fun, code_grad
    enumerator :: code_hess, code_hessp, code_residuals, code_jacobian, code_callback, code_record
    enumerator :: code_return, code_error, code_frame = 101
    enumerator :: code_ok = 201, code_stop = 204, code_failed, code_field
    enumerator :: kind_real = 1, kind_whole, kind_boolean, kind_word
  end enum
  real(dp), parameter :: none(0) = 0
  character, parameter :: tab = achar(9)

  ! Fortran's own input takes a short read from a pipe for the end of the file.
  interface
    integer(c_intptr_t) function c_read(file, bytes, count) bind(c, name="read")
      import
      integer(c_int), value :: file
      character(kind=c_char), intent(out) :: bytes(*)
      integer(c_size_t), value :: count
    end function
    integer(c_intptr_t) function c_write(file, bytes, count) bind(c, name="write")
      import
      integer(c_int), value :: file
      character(kind=c_char), intent(in) :: bytes(*)
      integer(c_size_t), value :: count
    end function
    subroutine c_exit(status) bind(c, name="exit")  ! `stop` would print floating-point notes
      import
      integer(c_int), value :: status
    end subroutine
  end interface

contains

  !> Connects to an2c. Call it once, before all the others.
  subroutine an2c_open(problem)
    type(an2c_problem), intent(out) :: problem
    type(message) :: answer
    problem%reading = pipe_in("AN2C_READ_FD")
    problem%writing = pipe_in("AN2C_WRITE_FD")
    call request(problem, code_hello, [real(protocol_version, dp)], "Fortran", answer)
  end subroutine

  !> Declares a parameter with its default, and returns its value in this run. So do the next three.
  real(dp) function an2c_real(problem, name, default)
    type(an2c_problem), intent(in) :: problem
    character(*), intent(in) :: name
    real(dp), intent(in) :: default
    type(message) :: answer
    call declare(problem, name, kind_real, default, "", answer)
    an2c_real = answer%numbers(2)
  end function

  integer function an2c_integer(problem, name, default)
    type(an2c_problem), intent(in) :: problem
    character(*), intent(in) :: name
    integer, intent(in) :: default
    type(message) :: answer
    call declare(problem, name, kind_whole, real(default, dp), "", answer)
    an2c_integer = nint(answer%numbers(2))
  end function

  logical function an2c_boolean(problem, name, default)
    type(an2c_problem), intent(in) :: problem
    character(*), intent(in) :: name
    logical, intent(in) :: default
    type(message) :: answer
    call declare(problem, name, kind_boolean, merge(1.0_dp, 0.0_dp, default), "", answer)
    an2c_boolean = abs(answer%numbers(2)) > 0
  end function

  function an2c_word(problem, name, default) result(word)
    type(an2c_problem), intent(in) :: problem
    character(*), intent(in) :: name, default
    character(:), allocatable :: word
    type(message) :: answer
    call declare(problem, name, kind_word, 0.0_dp, tab // trim(default), answer)
    word = answer%text(len_trim(name) + 2:)
  end function

  !> Fetches the problem, seeds `random_number`, and starts the clock. `uses` lists what the solver
  !> takes, of: fun grad hess hessp residuals jacobian callback record bounds seed max_iterations.
  subroutine an2c_start(problem, uses)
    type(an2c_problem), intent(inout) :: problem
    character(*), intent(in) :: uses
    type(message) :: answer
    integer :: length, k
    call send(problem, code_problem, none, uses)
    do
      call receive(problem, answer)
      if (answer%code == code_ok) exit
      if (answer%code == code_field) call take_field(problem, answer%text, answer%numbers)
    end do
    call random_seed(size=length)
    call random_seed(put=[(ieor(problem%seed, 104729 * k), k = 1, length)])
    call request(problem, code_start, none, "", answer)
  end subroutine

  real(dp) function an2c_fun(problem, x)
    type(an2c_problem), intent(in) :: problem
    real(dp), intent(in) :: x(problem%n)
    type(message) :: answer
    call request(problem, code_fun, x, "", answer)
    an2c_fun = answer%numbers(1)
  end function

  subroutine an2c_grad(problem, x, g)
    type(an2c_problem), intent(in) :: problem
    real(dp), intent(in) :: x(problem%n)
    real(dp), intent(out) :: g(problem%n)
    type(message) :: answer
    call request(problem, code_grad, x, "", answer)
    g = answer%numbers
  end subroutine

  subroutine an2c_hess(problem, x, h)
    type(an2c_problem), intent(in) :: problem
    real(dp), intent(in) :: x(problem%n)
    real(dp), intent(out) :: h(problem%n, problem%n)
    type(message) :: answer
    call request(problem, code_hess, x, "dense", answer)
    h = reshape(answer%numbers(3:), shape(h))
  end subroutine

  !> Gives both triangles of the Hessian.
  subroutine an2c_sparse_hess(problem, x, h)
    type(an2c_problem), intent(in) :: problem
    real(dp), intent(in) :: x(problem%n)
    type(an2c_sparse), intent(out) :: h
    call request_sparse(problem, code_hess, x, h)
  end subroutine

  subroutine an2c_hessp(problem, x, v, product)
    type(an2c_problem), intent(in) :: problem
    real(dp), intent(in) :: x(problem%n), v(problem%n)
    real(dp), intent(out) :: product(problem%n)
    type(message) :: answer
    call request(problem, code_hessp, [x, v], "", answer)
    product = answer%numbers
  end subroutine

  !> Allocates and gives the residuals of a sum of squares.
  subroutine an2c_residuals(problem, x, r)
    type(an2c_problem), intent(in) :: problem
    real(dp), intent(in) :: x(problem%n)
    real(dp), allocatable, intent(out) :: r(:)
    type(message) :: answer
    call request(problem, code_residuals, x, "", answer)
    call move_alloc(answer%numbers, r)
  end subroutine

  !> Allocates and gives the Jacobian of the residuals.
  subroutine an2c_jacobian(problem, x, jacobian)
    type(an2c_problem), intent(in) :: problem
    real(dp), intent(in) :: x(problem%n)
    real(dp), allocatable, intent(out) :: jacobian(:, :)
    type(message) :: answer
    call request(problem, code_jacobian, x, "dense", answer)
    jacobian = reshape(answer%numbers(3:), [nint(answer%numbers(1)), problem%n])
  end subroutine

  subroutine an2c_sparse_jacobian(problem, x, jacobian)
    type(an2c_problem), intent(in) :: problem
    real(dp), intent(in) :: x(problem%n)
    type(an2c_sparse), intent(out) :: jacobian
    call request_sparse(problem, code_jacobian, x, jacobian)
  end subroutine

  !> Tells of an iteration that ended at x.
  subroutine an2c_callback(problem, x)
    type(an2c_problem), intent(in) :: problem
    real(dp), intent(in) :: x(problem%n)
    type(message) :: answer
    call request(problem, code_callback, x, "", answer)
  end subroutine

  !> Adds a count or a trace of the solver's own to the run.
  subroutine an2c_record(problem, name, value)
    type(an2c_problem), intent(in) :: problem
    character(*), intent(in) :: name
    real(dp), intent(in) :: value
    type(message) :: answer
    call request(problem, code_record, [value], trim(name), answer)
  end subroutine

  !> Ends the run at x, or without one at its last iterate. The program should then end.
  subroutine an2c_finish(problem, x)
    type(an2c_problem), intent(in) :: problem
    real(dp), intent(in), optional :: x(problem%n)
    type(message) :: answer
    flush (output_unit)
    if (present(x)) then
      call request(problem, code_return, x, "", answer)
    else
      call request(problem, code_return, none, "", answer)
    end if
  end subroutine

  !> Ends the run as crashed. With the preprocessor, give it `__FILE__` and `__LINE__`.
  subroutine an2c_error(problem, text, file, line)
    type(an2c_problem), intent(in) :: problem
    character(*), intent(in) :: text
    character(*), intent(in), optional :: file
    integer, intent(in), optional :: line
    type(message) :: answer
    if (present(file) .and. present(line)) call send(problem, code_frame, [real(line, dp)], file)
    call send(problem, code_error, none, trim(text))
    call receive(problem, answer)
    call c_exit(1)
  end subroutine

  integer function pipe_in(variable)
    character(*), intent(in) :: variable
    character(16) :: text
    integer :: status
    call get_environment_variable(variable, text, status=status)
    if (status /= 0) then
      write (error_unit, "(a)") "This is a solver for an2c. Give it to an2c.Program, or to --load."
      call c_exit(2)
    end if
    read (text, *) pipe_in
  end function

  subroutine declare(problem, name, kind, default, word, answer)
    type(an2c_problem), intent(in) :: problem
    character(*), intent(in) :: name, word
    integer, intent(in) :: kind
    real(dp), intent(in) :: default
    type(message), intent(out) :: answer
    logical :: fits
    if (allocated(problem%x0)) call an2c_error(problem, "parameters must be read before an2c_start")
    call request(problem, code_parameter, [real(kind, dp), default], trim(name) // word, answer)
    fits = (nint(answer%numbers(1)) == kind_word) .eqv. (kind == kind_word)
    if (kind == kind_whole) then
      fits = fits .and. abs(answer%numbers(2)) <= huge(1)
      fits = fits .and. .not. abs(mod(answer%numbers(2), 1.0_dp)) > 0
    end if
    if (.not. fits) call an2c_error(problem, "the value of " // trim(name) // " does not fit its type")
  end subroutine

  subroutine take_field(problem, name, numbers)
    type(an2c_problem), intent(inout) :: problem
    character(*), intent(in) :: name
    real(dp), intent(in) :: numbers(:)
    select case (name)
    case ("x0")
      problem%x0 = numbers
      problem%n = size(numbers)
    case ("lower")
      problem%lower = numbers
    case ("upper")
      problem%upper = numbers
    case ("tolerance")
      problem%tolerance = numbers(1)
    case ("max_iterations")
      problem%max_iterations = nint(numbers(1))
    case ("max_evaluations")
      problem%max_evaluations = nint(numbers(1))
    case ("seed")
      problem%seed = nint(numbers(1))
    case ("has_grad")
      problem%has_grad = numbers(1) > 0
    case ("has_hess")
      problem%has_hess = numbers(1) > 0
    case ("has_hessp")
      problem%has_hessp = numbers(1) > 0
    case ("has_residuals")
      problem%has_residuals = numbers(1) > 0
    end select
  end subroutine

  subroutine request_sparse(problem, code, x, matrix)
    type(an2c_problem), intent(in) :: problem
    integer, intent(in) :: code
    real(dp), intent(in) :: x(:)
    type(an2c_sparse), intent(out) :: matrix
    type(message) :: answer
    integer :: entries
    call request(problem, code, x, "sparse", answer)
    entries = (size(answer%numbers) - 2) / 3
    matrix%rows = nint(answer%numbers(1))
    matrix%columns = nint(answer%numbers(2))
    matrix%row = nint(answer%numbers(3:2 + entries)) + 1
    matrix%column = nint(answer%numbers(3 + entries:2 + 2 * entries)) + 1
    matrix%value = answer%numbers(3 + 2 * entries:)
  end subroutine

  !> Sends a request and gives its answer, unless that ends the run.
  subroutine request(problem, code, numbers, text, answer)
    type(an2c_problem), intent(in) :: problem
    integer, intent(in) :: code
    real(dp), intent(in) :: numbers(:)
    character(*), intent(in) :: text
    type(message), intent(out) :: answer
    call send(problem, code, numbers, text)
    call receive(problem, answer)
    if (answer%code == code_stop) call c_exit(0)
    if (answer%code == code_failed) call an2c_error(problem, answer%text)
  end subroutine

  subroutine send(problem, code, numbers, text)
    type(an2c_problem), intent(in) :: problem
    integer, intent(in) :: code
    real(dp), intent(in) :: numbers(:)
    character(*), intent(in) :: text
    character(kind=c_char), allocatable :: bytes(:)
    integer(c_size_t) :: done
    integer(c_intptr_t) :: written
    integer :: k
    allocate (bytes(8 * (3 + size(numbers, kind=c_size_t)) + len(text)))
    done = size(bytes, kind=c_size_t) - len(text)
    bytes(:done) = transfer([real([code, size(numbers), len(text)], dp), numbers], bytes, done)
    bytes(done + 1:) = [character :: (text(k:k), k = 1, len(text))]
    done = 0
    do while (done < size(bytes, kind=c_size_t))
      written = c_write(problem%writing, bytes(done + 1:), size(bytes, kind=c_size_t) - done)
      if (written <= 0) call c_exit(1)
      done = done + written
    end do
  end subroutine

  subroutine receive(problem, answer)
    type(an2c_problem), intent(in) :: problem
    type(message), intent(out) :: answer
    character(kind=c_char), allocatable :: bytes(:)
    real(dp) :: header(3)
    integer(c_size_t) :: entries
    integer :: length, k
    call read_bytes(problem, 24_c_size_t, bytes)
    header = transfer(bytes, header)
    answer%code = nint(header(1))
    entries = nint(header(2), c_size_t)
    length = nint(header(3))
    call read_bytes(problem, 8 * entries + length, bytes)
    answer%numbers = transfer(bytes(:8 * entries), header, entries)
    allocate (character(length) :: answer%text)
    do k = 1, length
      answer%text(k:k) = bytes(8 * entries + k)
    end do
  end subroutine

  subroutine read_bytes(problem, total, bytes)
    type(an2c_problem), intent(in) :: problem
    integer(c_size_t), intent(in) :: total
    character(kind=c_char), allocatable, intent(out) :: bytes(:)
    integer(c_size_t) :: done
    integer(c_intptr_t) :: got
    allocate (bytes(total))
    done = 0
    do while (done < total)
      got = c_read(problem%reading, bytes(done + 1:), total - done)
      if (got <= 0) call c_exit(1)
      done = done + got
    end do
  end subroutine

end module
