! Newton's method with a shifted Hessian and a backtracking search.
!
!     gfortran -O2 -g "$(an2c include)/an2c.f90" newton.f90 -o newton_fortran
program newton
  use an2c
  implicit none
  type(an2c_problem) :: problem
  double precision, allocatable :: x(:), g(:), step(:), h(:, :), l(:, :)
  double precision :: shrink, f, trial, shift, length
  integer :: n

  call an2c_open(problem)
  shrink = an2c_real(problem, "shrink", 0.5d0)
  call an2c_start(problem, "fun grad hess callback")

  n = problem%n
  allocate (g(n), step(n), h(n, n), l(n, n))
  x = problem%x0
  f = an2c_fun(problem, x)
  iterations: do  ! the callback ends the run
    call an2c_grad(problem, x, g)
    call an2c_hess(problem, x, h)
    shift = 0
    do while (.not. has_factor())
      if (shift > huge(shift)) call an2c_error(problem, "the Hessian is not finite")
      shift = max(10 * shift, 1d-3)
    end do
    call substitute()

    length = 1
    trial = an2c_fun(problem, x + step)
    do while (.not. trial <= f + 1d-4 * length * dot_product(g, step))
      length = length * shrink
      if (length < 1d-20) exit iterations
      trial = an2c_fun(problem, x + length * step)
    end do
    x = x + length * step
    f = trial
    call an2c_callback(problem, x)
  end do iterations
  call an2c_finish(problem, x)

contains

  !> Writes the Cholesky factor of h + shift I into l, and returns whether there is one.
  logical function has_factor()
    integer :: j
    has_factor = .false.
    do j = 1, n
      l(j:, j) = h(j:, j) - matmul(l(j:, :j - 1), l(j, :j - 1))
      l(j, j) = l(j, j) + shift
      if (.not. l(j, j) > 0) return
      l(j:, j) = l(j:, j) / sqrt(l(j, j))
    end do
    has_factor = .true.
  end function

  !> Solves l l' step = -g.
  subroutine substitute()
    integer :: i
    do i = 1, n
      step(i) = (-g(i) - dot_product(l(i, :i - 1), step(:i - 1))) / l(i, i)
    end do
    do i = n, 1, -1
      step(i) = (step(i) - dot_product(l(i + 1:, i), step(i + 1:))) / l(i, i)
    end do
  end subroutine

end program
