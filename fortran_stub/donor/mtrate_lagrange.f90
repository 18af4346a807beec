!> The two Lagrangian points through which a donor can lose gas. Mirrors mtrate/roche.py.
!>
!> x is in units of the separation, with the donor at 0 and the accretor at 1, and mu = 1 / (1 + q).
module mtrate_lagrange
   use mtrate_constants, only: cbrt, dp
   implicit none
   private
   public :: lagrange_point_t, inner_point, outer_point, outer_angular_momentum

   !> K_n = (1 - mu) / |x|^n + mu / |x - 1|^n.
   type :: lagrange_point_t
      real(dp) :: x, K3_less_1, K5
   end type lagrange_point_t

   integer, parameter :: newton_steps = 7  ! enough for full precision at any q

contains

   !> L1. It is found from the lighter star, where the search is safe.
   pure type(lagrange_point_t) function inner_point(q) result(point)
      real(dp), intent(in) :: q

      point = beside(min(q, 1/q), side=1)
      if (q > 1) point%x = 1 - point%x
   end function inner_point

   !> The point behind the donor: L2 if the donor is the lighter star, else L3.
   pure type(lagrange_point_t) function outer_point(q)
      real(dp), intent(in) :: q

      outer_point = beside(q, side=-1)
   end function outer_point

   !> Of gas that corotates at the outer point, about the centre of mass, in a^2 omega.
   pure real(dp) function outer_angular_momentum(q) result(j)
      real(dp), intent(in) :: q
      type(lagrange_point_t) :: point

      point = outer_point(q)
      j = (point%x - 1/(1 + q))**2
   end function outer_angular_momentum

   !> Solves (1 - mu) / |x|^3 = 1 + mu (2 - x) / (1 - x)^2.
   pure type(lagrange_point_t) function beside(q, side) result(point)
      real(dp), intent(in) :: q
      integer, intent(in) :: side
      real(dp) :: own, mu, x, tide
      integer :: step

      own = q/(1 + q)
      mu = 1/(1 + q)
      x = side*cbrt(own/(1 + 2*mu))
      do step = 1, newton_steps
         tide = 1 + mu*(2 - x)/(1 - x)**2
         x = x - (tide - own/abs(x)**3)/(3*tide/x + mu*(3 - x)/(1 - x)**3)
      end do
      point%x = x
      point%K3_less_1 = mu*((2 - x)/(1 - x)**2 + 1/(1 - x)**3)
      point%K5 = own/abs(x)**5 + mu/(1 - x)**5
   end function beside

end module mtrate_lagrange
