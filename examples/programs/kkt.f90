! Newton's method on the KKT equations of a problem with equality constraints.
! It takes full steps, so it converges only from a good start.
!
!     gfortran -O2 -g "$(an2c include)/an2c.f90" kkt.f90 -o kkt_fortran
program kkt
  use an2c
  implicit none
  type(an2c_problem) :: problem
  double precision, allocatable :: x(:), y(:), g(:), c(:), j(:, :), h(:, :), matrix(:, :), step(:)
  double precision :: shift
  integer :: n, m, i

  call an2c_open(problem)
  shift = an2c_real(problem, "shift", 1d-8)
  call an2c_start(problem, "grad cons cons_jacobian lagrangian_hess callback")
  if (any(problem%constraint_lower < problem%constraint_upper)) then
    call an2c_error(problem, "kkt takes only equality constraints")
  end if

  n = problem%n
  m = problem%m
  allocate (y(m), g(n), c(m), j(m, n), h(n, n), matrix(n + m, n + m))
  x = problem%x0
  y = 0
  do  ! the callback ends the run
    call an2c_grad(problem, x, g)
    call an2c_cons(problem, x, c)
    call an2c_cons_jacobian(problem, x, j)
    call an2c_lagrangian_hess(problem, x, y, 1d0, h)

    matrix = 0
    matrix(:n, :n) = h
    matrix(n + 1:, :n) = j
    matrix(:n, n + 1:) = transpose(j)
    do i = 1, n + m
      matrix(i, i) = matrix(i, i) + merge(shift, -shift, i <= n)
    end do
    step = -[g + matmul(y, j), c - problem%constraint_lower]
    call solve(matrix, step)

    x = x + step(:n)
    y = y + step(n + 1:)
    call an2c_multipliers(problem, y)
    call an2c_callback(problem, x)
  end do

contains

  !> Overwrites b with the solution of a z = b, by Gaussian elimination with partial pivoting.
  subroutine solve(a, b)
    double precision, intent(inout) :: a(:, :), b(:)
    integer :: k, row, pivot
    do k = 1, size(b)
      pivot = k - 1 + maxloc(abs(a(k:, k)), 1)
      if (pivot /= k) then
        a([k, pivot], :) = a([pivot, k], :)
        b([k, pivot]) = b([pivot, k])
      end if
      do row = k + 1, size(b)
        b(row) = b(row) - a(row, k) / a(k, k) * b(k)
        a(row, k:) = a(row, k:) - a(row, k) / a(k, k) * a(k, k:)
      end do
    end do
    do k = size(b), 1, -1
      b(k) = (b(k) - dot_product(a(k, k + 1:), b(k + 1:))) / a(k, k)
    end do
  end subroutine

end program
