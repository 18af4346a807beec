!> Which densities and temperatures a lookup may have, at any composition. Mirrors lookup/formats/_contents.py.
module mtrate_coverage
   use, intrinsic :: ieee_arithmetic, only: ieee_is_finite
   use mtrate_constants, only: dp
   use mtrate_stencil, only: find_cell
   implicit none
   private
   public :: coverage_t, set_coverage, temperatures, densities

   !> X and Z have one node if all compositions share their coverage. The first index tells the least from the greatest.
   type :: coverage_t
      private
      real(dp), allocatable :: log_T(:), X(:), Z(:)
      real(dp), allocatable :: edges(:, :, :, :)  ! log rho at (T, X, Z), level beyond the covered temperatures
      real(dp), allocatable :: ends(:, :, :)  ! log T at (X, Z)
      real(dp), allocatable :: widest_edges(:, :), widest_ends(:)  ! of any composition
   end type coverage_t

   real(dp), parameter :: least_weight = 0.01_dp  ! a composition with less sets no limit; with twice this, its limits hold in full

contains

   !> `least` and `greatest` give log rho at each temperature, once or for each composition; NaN where nothing is covered.
   pure subroutine set_coverage(coverage, log_T, X, Z, least, greatest, ok)
      type(coverage_t), intent(out) :: coverage
      real(dp), intent(in) :: log_T(:), X(:), Z(:), least(:), greatest(:)
      logical, intent(out) :: ok
      integer :: ix, iz, j, first, last, n(3)

      n = [size(log_T), size(X), size(Z)]
      if (size(least) == n(1)) n(2:) = 1
      ok = size(least) == product(n) .and. size(greatest) == product(n)
      if (.not. ok) return
      coverage%log_T = log_T
      coverage%X = X(:n(2))
      coverage%Z = Z(:n(3))
      coverage%edges = reshape([(least(j), greatest(j), j=1, size(least))], [2, n])
      allocate (coverage%ends(2, n(2), n(3)))
      do iz = 1, n(3)
         do ix = 1, n(2)
            first = findloc(ieee_is_finite(coverage%edges(1, :, ix, iz)), .true., dim=1)
            last = findloc(ieee_is_finite(coverage%edges(1, :, ix, iz)), .true., dim=1, back=.true.)
            ok = first > 0
            if (.not. ok) return
            coverage%ends(:, ix, iz) = log_T([first, last])
            coverage%edges(:, :, ix, iz) = coverage%edges(:, [(min(max(j, first), last), j=1, n(1))], ix, iz)
         end do
      end do
      coverage%widest_ends = widest(coverage%ends)
      coverage%widest_edges = reshape([(widest(coverage%edges(:, j, :, :)), j=1, n(1))], [2, n(1)])
   end subroutine set_coverage

   !> The least and the greatest log T0.
   pure function temperatures(coverage, X, Z) result(limits)
      type(coverage_t), intent(in) :: coverage
      real(dp), intent(in) :: X, Z
      real(dp) :: limits(2)

      limits = coverage%widest_ends
      if (size(coverage%ends) > 2) call narrow(coverage, coverage%ends, X, Z, limits)
   end function temperatures

   !> The least and the greatest log rho0.
   pure function densities(coverage, log_T, X, Z) result(limits)
      type(coverage_t), intent(in) :: coverage
      real(dp), intent(in) :: log_T, X, Z
      real(dp) :: limits(2), t
      integer :: j

      call find_cell(coverage%log_T, log_T, j, t)
      limits = coverage%widest_edges(:, j) + t*(coverage%widest_edges(:, j + 1) - coverage%widest_edges(:, j))
      if (size(coverage%ends) == 2) return
      associate (low => coverage%edges(:, j, :, :), high => coverage%edges(:, j + 1, :, :))
         call narrow(coverage, low + t*(high - low), X, Z, limits)
      end associate
   end function densities

   pure function widest(each) result(limits)
      real(dp), intent(in) :: each(:, :, :)
      real(dp) :: limits(2)

      limits = [minval(each(1, :, :)), maxval(each(2, :, :))]
   end function widest

   !> A point must be covered at each of the compositions around it. Their limits fade out with their bilinear weights, so that
   !> the result is continuous in X and Z.
   pure subroutine narrow(coverage, each, X, Z, limits)
      type(coverage_t), intent(in) :: coverage
      real(dp), intent(in) :: each(:, :, :), X, Z
      real(dp), intent(inout) :: limits(2)  ! at first the widest
      real(dp) :: bounds(2), faded(2), tx, tz, weight
      integer :: ix, iz, a, b

      bounds = limits
      call find_cell(coverage%X, X, ix, tx)
      call find_cell(coverage%Z, Z, iz, tz)
      do b = 0, min(size(coverage%Z) - 1, 1)
         do a = 0, min(size(coverage%X) - 1, 1)
            weight = merge(tx, 1 - tx, a == 1)*merge(tz, 1 - tz, b == 1)
            faded = bounds + min(max(weight/least_weight - 1, 0.0_dp), 1.0_dp)*(each(:, ix + a, iz + b) - bounds)
            limits = [max(limits(1), faded(1)), min(limits(2), faded(2))]
         end do
      end do
   end subroutine narrow

end module mtrate_coverage
