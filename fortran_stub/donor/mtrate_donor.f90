!> The nozzle rate of a star, from far detached to deep overflow. Mirrors lookup/rates/_nozzle.py.
module mtrate_donor
   use, intrinsic :: ieee_arithmetic, only: ieee_is_finite
   use mtrate_constants, only: dp, gravitational_constant, radiation_constant
   use mtrate_envelope, only: envelope_t, find_matching_point, point_t
   use mtrate_lookup, only: flow_t
   use mtrate_nozzle, only: nozzle_flow, smoothstep
   use mtrate_orbit, only: orbit_phases
   use mtrate_roche, only: lobe_fraction, q_factor, volume_potential
   use mtrate_status, only: error_bad_input, error_t, failed, failure
   use mtrate_table, only: table_t
   implicit none
   private
   public :: rate_t, donor_rate, orbit_rate

   !> For a star inside its lobe, `start`, `dphi` and `flow` are those at contact.
   type :: rate_t
      real(dp) :: mdot  ! g/s, positive
      real(dp) :: thin_share  ! 0 at and past contact; 1 where the rate is Jackson's, and the flow plays no part
      type(point_t) :: start
      real(dp) :: dphi  ! erg/g
      type(flow_t) :: flow
   end type rate_t

contains

   !> The rate in a circular orbit.
   subroutine donor_rate(table, envelope, lobe, q, depth, rate, error)
      type(table_t), intent(inout) :: table
      type(envelope_t), intent(in) :: envelope
      real(dp), intent(in) :: lobe  ! Roche-lobe radius, cm
      real(dp), intent(in) :: q  ! donor mass / accretor mass
      real(dp), intent(in) :: depth  ! pressure scale heights from the lobe down to the start of the flow
      type(rate_t), intent(out) :: rate
      type(error_t), intent(out) :: error

      if (.not. all([lobe, q, depth] > 0 .and. ieee_is_finite([lobe, q, depth]))) then
         error = failure(error_bad_input, "the lobe radius, q and depth must be positive and finite")
         return
      end if
      call find_matching_point(envelope, min(lobe, envelope%photosphere%r), depth, rate%start, rate%dphi, error)
      if (failed(error)) return
      call nozzle_flow(table, rate%start, rate%dphi, rate%flow, error)
      if (failed(error)) return
      call join_thin_rate(envelope, lobe, q, depth, rate)
      if (.not. ieee_is_finite(rate%mdot)) error = failure(error_bad_input, "the donor's outer layers hold unphysical values")
   end subroutine donor_rate

   !> `rate%mdot` is the average over the orbit. The rest of `rate` describes periastron.
   subroutine orbit_rate(table, envelope, periastron_lobe, q, depth, eccentricity, rate, phase_mdot, error)
      type(table_t), intent(inout) :: table
      type(envelope_t), intent(in) :: envelope
      real(dp), intent(in) :: periastron_lobe  ! cm
      real(dp), intent(in) :: q, depth, eccentricity
      type(rate_t), intent(out) :: rate
      real(dp), intent(out) :: phase_mdot(:)  ! g/s, at equal steps of the true anomaly from periastron
      type(error_t), intent(out) :: error
      real(dp), dimension(size(phase_mdot)) :: stretch, weight
      type(rate_t) :: phase
      integer :: i, n

      n = size(phase_mdot)
      if (.not. (eccentricity >= 0 .and. eccentricity < 1 .and. n > 0)) then
         error = failure(error_bad_input, "an orbit needs 0 <= eccentricity < 1 and at least one phase")
         return
      end if
      call donor_rate(table, envelope, periastron_lobe, q, depth, rate, error)
      if (failed(error)) return
      phase_mdot = rate%mdot
      if (eccentricity <= 0) return

      call orbit_phases(eccentricity, .true., stretch, weight)
      phase = rate
      do i = 2, n/2 + 1
         if (periastron_lobe*stretch(i - 1) < envelope%photosphere%r) then
            call donor_rate(table, envelope, periastron_lobe*stretch(i), q, depth, phase, error)
            if (failed(error)) return
         else  ! all detached phases share the flow at contact
            call join_thin_rate(envelope, periastron_lobe*stretch(i), q, depth, phase)
         end if
         phase_mdot(i) = phase%mdot
         phase_mdot(n + 2 - i) = phase%mdot
      end do
      rate%mdot = sum(weight*phase_mdot)
   end subroutine orbit_rate

   !> Sets `mdot` and `thin_share` from the flow. Inside the lobe the rate falls as that of Jackson et al. (2017) does. Its scale
   !> passes from the nozzle's flux to Jackson's own while the lobe rises `depth` scale heights above the photosphere.
   pure subroutine join_thin_rate(envelope, lobe, q, depth, rate)
      type(envelope_t), intent(in) :: envelope
      real(dp), intent(in) :: lobe, q, depth
      type(rate_t), intent(inout) :: rate
      real(dp) :: GM, lobe_over_a, separation, barrier, cT2, thin_flux, flux

      associate (surface => envelope%photosphere)
         GM = gravitational_constant*envelope%mass
         lobe_over_a = lobe_fraction(q)
         separation = lobe/lobe_over_a
         barrier = GM/separation*(volume_potential(lobe_over_a, q) - volume_potential(lobe_over_a*min(surface%r/lobe, 1.0_dp), q))
         cT2 = (surface%P - radiation_constant*surface%T**4/3)/surface%rho
         thin_flux = surface%rho*cT2**1.5_dp*exp(-0.5_dp)
         rate%thin_share = smoothstep(barrier/surface%P_over_rho/depth)
      end associate
      flux = (1 - rate%thin_share)*rate%flow%flux + rate%thin_share*thin_flux
      rate%mdot = q_factor(q)*separation**3/(GM*(1 + 1/q))*flux*exp(-barrier/cT2)
   end subroutine join_thin_rate

end module mtrate_donor
