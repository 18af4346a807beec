!> A weighted sum of values that are dear, from few of them: which to work out next, and a cubic in their logs for the rest.
module mtrate_gaps
   use mtrate_constants, only: dp
   implicit none
   private
   public :: fill_gaps

   ! A real star's flux has kinks wherever its zoning is coarse, which no few values foretell. With these limits on each gap,
   ! as shares of the sum, tests/fortran finds the sum right to 1e-3 on all of its stars.
   real(dp), parameter :: largest_gap = 0.1_dp
   real(dp), parameter :: largest_doubt = 2.0e-5_dp  ! by which the cubic and a straight line differ

contains

   !> The first and the last value must be known. If none is `wanted`, `values` is good enough.
   pure subroutine fill_gaps(x, weight, known, values, wanted)
      real(dp), intent(in) :: x(:)  ! rising or falling; the logs of the values are smooth in it
      real(dp), intent(in) :: weight(:)
      logical, intent(in) :: known(:)
      real(dp), intent(inout) :: values(:)  ! not negative
      logical, intent(out) :: wanted(:)
      real(dp) :: x_known(count(known)), y(count(known)), doubt(size(x)), total
      integer :: nodes(count(known)), gap, i, a, b, first, last

      nodes = pack([(i, i=1, size(x))], known)
      x_known = x(nodes)
      y = log(max(values(nodes), 1.0e-9_dp*maxval(values(nodes)), tiny(total)))
      do gap = 1, size(nodes) - 1
         a = nodes(gap) + 1
         b = nodes(gap + 1) - 1
         if (a > b) cycle
         first = max(min(gap - 1, size(nodes) - 3), 1)
         last = min(first + 3, size(nodes))
         call evaluate_polynomial(x_known(first:last), y(first:last), x(a:b), values(a:b))
         values(a:b) = exp(min(values(a:b), maxval(y) + 1))
         doubt(a:b) = abs(values(a:b) - exp(y(gap) + (y(gap + 1) - y(gap))*(x(a:b) - x(a - 1))/(x(b + 1) - x(a - 1))))
      end do
      total = sum(weight*values)
      wanted = .false.
      do gap = 1, size(nodes) - 1
         a = nodes(gap) + 1
         b = nodes(gap + 1) - 1
         if (a > b) cycle
         if (sum(weight(a:b)*values(a:b)) <= largest_gap*total .and. sum(weight(a:b)*doubt(a:b)) <= largest_doubt*total) cycle
         wanted(a - 1 + maxloc(weight(a:b)*values(a:b)*abs((x(a:b) - x(a - 1))*(x(a:b) - x(b + 1))), 1)) = .true.
      end do
   end subroutine fill_gaps

   !> Through up to four points (x, y), in Newton's form.
   pure subroutine evaluate_polynomial(x, y, at, p)
      real(dp), intent(in) :: x(:), y(:), at(:)
      real(dp), intent(out) :: p(:)
      real(dp) :: c(4), z(4)
      integer :: k, n

      n = size(y)
      z = 0
      z(:n) = x
      c = 0
      c(:n) = y
      do k = 2, n
         c(k:n) = (c(k:n) - c(k - 1))/(z(k:n) - z(k - 1))
      end do
      p = c(1) + (at - z(1))*(c(2) + (at - z(2))*(c(3) + (at - z(3))*c(4)))
   end subroutine evaluate_polynomial

end module mtrate_gaps
