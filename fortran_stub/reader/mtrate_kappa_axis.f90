!> The flux along the stretched kappa axis s: a cubic that cannot rise, then a tail to zero. Mirrors lookup/table/_sums.py.
module mtrate_kappa_axis
   use mtrate_constants, only: dp
   implicit none
   private
   public :: nodes_needed, flux_along_s

   ! With r^2 = kappa / kappa_ref, s is r + sqrt(b2) - sqrt(b2 - r^2), scaled to end at 1.
   real(dp), parameter :: b2 = 1.005_dp
   real(dp), parameter :: s_scale = 1 + sqrt(b2) - sqrt(b2 - 1)
   real(dp), parameter :: end_slope = (1 + 1/sqrt(b2 - 1))/(2*s_scale)  ! ds / d(kappa / kappa_ref) at s = 1
   integer, parameter :: tail_power = 3  ! past kappa_ref the flux falls as that of a monatomic ideal gas does

contains

   !> The nodes of s that `flux_along_s` reads.
   pure subroutine nodes_needed(num_s, kappa_fraction, first, last)
      integer, intent(in) :: num_s
      real(dp), intent(in) :: kappa_fraction  ! kappa / kappa_ref
      integer, intent(out) :: first, last
      integer :: cell
      real(dp) :: t

      call locate(num_s, kappa_fraction, cell, t)
      first = max(cell - 1, 1)
      last = max(min(cell + 2, num_s), last_flat(num_s))
   end subroutine nodes_needed

   !> F in g/s^3.
   pure real(dp) function flux_along_s(log_flux, node_fraction, kappa_fraction) result(flux)
      real(dp), intent(in) :: log_flux(:), node_fraction(:)  ! log F, and kappa / kappa_ref, at every node of s
      real(dp), intent(in) :: kappa_fraction
      real(dp) :: f(-1:2), t, step, last_width, left, right, used
      integer :: n, cell, k

      n = size(log_flux)
      call locate(n, kappa_fraction, cell, t)
      ! A capped v0 is flat in kappa, and there a cubic across the other axes can make it rise.
      do k = max(cell - 1, 1), min(cell + 2, n)
         f(k - cell) = maxval(log_flux(k:max(k, last_flat(n))))
      end do
      if (cell == 1) f(-1) = 2*f(0) - f(1)
      step = f(1) - f(0)
      last_width = 1 - node_fraction(n - 1)
      if (kappa_fraction > 1) then
         used = -log(10.0_dp)*min(step/last_width, -1.0e-3_dp)*(kappa_fraction - 1)/tail_power
         flux = 10**f(1)*max(1 - used, 0.0_dp)**tail_power
      else
         left = harmonic(f(0) - f(-1), step)
         if (cell < n - 1) then
            right = harmonic(step, f(2) - f(1))
         else  ! s is squeezed hard at its end, so the last slope is that of the last cell in kappa
            right = step/last_width/((n - 1)*end_slope)
         end if
         flux = 10**(f(0) + t*(left + t*(3*step - 2*left - right + t*(left + right - 2*step))))
      end if
   end function flux_along_s

   pure subroutine locate(num_s, kappa_fraction, cell, t)
      integer, intent(in) :: num_s
      real(dp), intent(in) :: kappa_fraction
      integer, intent(out) :: cell
      real(dp), intent(out) :: t
      real(dp) :: r2, position

      r2 = min(kappa_fraction, 1.0_dp)
      position = (sqrt(r2) + sqrt(b2) - sqrt(b2 - r2))/s_scale*(num_s - 1)
      cell = min(int(position) + 1, num_s - 1)
      t = position - (cell - 1)
   end subroutine locate

   !> Each node before this one is raised to the highest value up to this one.
   pure integer function last_flat(num_s)
      integer, intent(in) :: num_s

      last_flat = num_s/4 + 1
   end function last_flat

   !> A slope between two steps that cannot make a Hermite cubic overshoot (Fritsch & Butland 1984).
   pure real(dp) function harmonic(a, b)
      real(dp), intent(in) :: a, b

      harmonic = 0
      if (a*b > 0) harmonic = 2*a*b/(a + b)
   end function harmonic

end module mtrate_kappa_axis
