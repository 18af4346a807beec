!> The flow from one starting point, interpolated in a table. Mirrors lookup/table/_sums.py and _interpolator.py.
module mtrate_lookup
   use, intrinsic :: ieee_arithmetic, only: ieee_is_nan, ieee_quiet_nan, ieee_value
   use mtrate_constants, only: dp
   use mtrate_coverage, only: densities, temperatures
   use mtrate_header, only: header_t
   use mtrate_kappa_axis, only: flux_along_s, nodes_needed
   use mtrate_nodes, only: i_log_cT2, i_log_kappa_ref, i_log_m0, num_fields
   use mtrate_status, only: error_bad_input, error_t, failed, failure, flow_fading, flow_none, flow_out_of_table, flow_solved, &
                            flow_untrusted_eos
   use mtrate_stencil, only: nearest_node, stencil, stencil_t
   use mtrate_table, only: load_composition, table_t
   implicit none
   private
   public :: flow_t, look_up, move_into_table

   !> The reals are NaN if the status is flow_untrusted_eos or flow_out_of_table.
   type :: flow_t
      real(dp) :: flux  ! F, g/s^3
      real(dp) :: kappa  ! dphi / c_T0^2
      real(dp) :: mach  ! v0 / c_T0
      integer :: status
   end type flow_t

   !> A point on the table's axes.
   type :: place_t
      real(dp) :: Z, X, log_rho, log_T
   end type place_t

   !> One of the compositions that a lookup sums over.
   type :: term_t
      integer :: ix, iz
      real(dp) :: weight
   end type term_t

   real(dp), parameter :: slack = 1.0e-6_dp  ! how far past an edge a point still counts as on it: inputs get rounded

contains

   !> A point that the table does not cover gets a status. `error` is for a file that cannot be used.
   subroutine look_up(table, rho0, T0, dphi, X, Z, flow, error)
      type(table_t), intent(inout) :: table
      real(dp), intent(in) :: rho0, T0  ! g/cm^3, K
      real(dp), intent(in) :: dphi  ! erg/g
      real(dp), intent(in) :: X, Z
      type(flow_t), intent(out) :: flow
      type(error_t), intent(out) :: error
      type(place_t) :: place
      type(term_t), allocatable :: terms(:)
      real(dp) :: nan

      nan = ieee_value(nan, ieee_quiet_nan)
      flow = flow_t(nan, nan, nan, flow_out_of_table)
      if (.not. allocated(table%compositions)) then
         error = failure(error_bad_input, "the table is not open")
         return
      end if
      if (any(ieee_is_nan([rho0, T0, dphi, X, Z]))) return
      if (rho0 <= 0 .or. T0 <= 0 .or. dphi < 0) return
      place = place_t(Z, X, log10(rho0), log10(T0))
      flow%status = coverage(table%header, place)
      if (flow%status /= flow_solved) return

      call load_terms(table, place, terms, error)
      if (failed(error)) then
         flow%status = flow_out_of_table
      else
         flow = interpolate(table, terms, place, dphi)
      end if
   end subroutine look_up

   !> Clamps each coordinate to the range that an open table covers, the density last.
   pure subroutine move_into_table(table, rho0, T0, X, Z)
      type(table_t), intent(in) :: table
      real(dp), intent(inout) :: rho0, T0, X, Z

      associate (header => table%header)
         X = clamped(X, header%X([1, size(header%X)]))
         Z = clamped(Z, header%Z([1, size(header%Z)]))
         T0 = clamped(T0, 10**temperatures(header%coverage, X, Z))
         rho0 = clamped(rho0, 10**densities(header%coverage, log10(T0), X, Z))
      end associate
   end subroutine move_into_table

   pure real(dp) function clamped(x, ends)
      real(dp), intent(in) :: x, ends(2)

      clamped = min(max(x, ends(1)), ends(2))
   end function clamped

   !> flow_solved if the table covers the place, and otherwise the reason why not.
   pure integer function coverage(header, place) result(status)
      type(header_t), intent(in) :: header
      type(place_t), intent(in) :: place

      status = flow_out_of_table
      if (.not. (spans(header%Z, place%Z) .and. spans(header%X, place%X))) return
      if (.not. (spans(header%log_rho0, place%log_rho) .and. spans(header%log_T0, place%log_T))) return
      status = flow_untrusted_eos
      if (.not. spans(temperatures(header%coverage, place%X, place%Z), place%log_T)) return
      if (spans(densities(header%coverage, place%log_T, place%X, place%Z), place%log_rho)) status = flow_solved
   end function coverage

   pure logical function spans(axis, x)
      real(dp), intent(in) :: axis(:), x

      spans = x >= axis(1) - slack .and. x <= axis(size(axis)) + slack
   end function spans

   !> The compositions that have any weight, read from their files if need be.
   subroutine load_terms(table, place, terms, error)
      type(table_t), intent(inout) :: table
      type(place_t), intent(in) :: place
      type(term_t), allocatable, intent(out) :: terms(:)
      type(error_t), intent(out) :: error
      type(stencil_t) :: X, Z
      type(term_t) :: candidates(16)
      integer :: a, b, n

      X = stencil(table%header%X, place%X)
      Z = stencil(table%header%Z, place%Z)
      candidates = [((term_t(X%before + a, Z%before + b, X%weight(a)*Z%weight(b)), a=1, 4), b=1, 4)]
      terms = pack(candidates, abs(candidates%weight) > 0)
      do n = 1, size(terms)
         call load_composition(table, terms(n)%ix, terms(n)%iz, error)
         if (failed(error)) return
      end do
   end subroutine load_terms

   pure type(flow_t) function interpolate(table, terms, place, dphi) result(flow)
      type(table_t), intent(in) :: table
      type(term_t), intent(in) :: terms(:)
      type(place_t), intent(in) :: place
      real(dp), intent(in) :: dphi
      type(stencil_t) :: rho, T
      real(dp) :: weight(4, 4), fields(num_fields), log_flux(size(table%header%kappa_fraction)), cT2, kappa_fraction
      integer :: first, last, i, j, k, n

      rho = stencil(table%header%log_rho0, place%log_rho)
      T = stencil(table%header%log_T0, place%log_T)
      i = rho%before
      j = T%before
      do k = 1, 4
         weight(:, k) = T%weight*rho%weight(k)
      end do
      fields = 0
      do n = 1, size(terms)
         associate (nodes => table%compositions(terms(n)%ix, terms(n)%iz)%nodes)
            do k = 1, num_fields
               fields(k) = fields(k) + sum(terms(n)%weight*weight*nodes%fields(k, j + 1:j + 4, i + 1:i + 4))
            end do
         end associate
      end do
      cT2 = 10**fields(i_log_cT2)
      flow%kappa = dphi/cT2
      kappa_fraction = flow%kappa/10**fields(i_log_kappa_ref)

      call nodes_needed(size(log_flux), kappa_fraction, first, last)
      log_flux(first:last) = 0
      do n = 1, size(terms)
         associate (nodes => table%compositions(terms(n)%ix, terms(n)%iz)%nodes)
            do k = first, last
               log_flux(k) = log_flux(k) + sum(terms(n)%weight*weight*nodes%log_flux(k, j + 1:j + 4, i + 1:i + 4))
            end do
         end associate
      end do
      flow%flux = flux_along_s(log_flux, table%header%kappa_fraction, kappa_fraction)
      flow%mach = flow%flux/(10**fields(i_log_m0)*sqrt(cT2))
      if (flow%flux <= 0) then
         flow%status = flow_none
      else if (kappa_fraction > 1 + slack) then
         flow%status = flow_fading
      else
         flow%status = nearest_status(table, place, kappa_fraction)
      end if
   end function interpolate

   pure integer function nearest_status(table, place, kappa_fraction) result(status)
      type(table_t), intent(in) :: table
      type(place_t), intent(in) :: place
      real(dp), intent(in) :: kappa_fraction
      integer :: i, j, ix, iz

      associate (header => table%header)
         ! The edge of the coverage can cut a cell whose nearest corner is not trusted.
         ix = nearest_node(header%X, place%X)
         iz = nearest_node(header%Z, place%Z)
         j = nearest_node(header%log_T0, clamped(place%log_T, temperatures(header%coverage, header%X(ix), header%Z(iz))))
         i = nearest_node(header%log_rho0, &
                          clamped(place%log_rho, densities(header%coverage, header%log_T0(j), header%X(ix), header%Z(iz))))
         status = table%compositions(ix, iz)%nodes%status(nearest_node(header%kappa_fraction, kappa_fraction), j, i)
      end associate
   end function nearest_status

end module mtrate_lookup
