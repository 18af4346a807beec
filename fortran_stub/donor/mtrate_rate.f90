!> What the prescriptions share: their result, and their join to the optically thin rate of Jackson et al. (2017).
!> Mirrors mtrate/rates/_jackson.py.
!>
!> Each is a subroutine that sets `start`, `dphi` and `flow` of a rate_t, for a star at contact or past it. `add_thin_tail` then
!> turns the flux into a rate.
module mtrate_rate
   use mtrate_constants, only: dp, radiation_constant
   use mtrate_envelope, only: envelope_t, point_t
   use mtrate_lookup, only: flow_t
   use mtrate_throat, only: throat_t
   implicit none
   private
   public :: rate_t, add_thin_tail, saturated_flux, surface_cT2, smoothstep

   !> For a star inside the throat's equipotential, `start`, `dphi` and `flow` are those at contact.
   type :: rate_t
      real(dp) :: mdot  ! g/s, positive
      real(dp) :: thin_share  ! 0 at and past contact; 1 where the rate is Jackson's, and the flow plays no part
      type(point_t) :: start
      real(dp) :: dphi  ! erg/g
      type(flow_t) :: flow
      real(dp) :: ideal_share = 0  ! the algebraic ideal gas's weight in the flux: 0 inside the table
      real(dp) :: coriolis_factor = 1  ! on `flow%flux`, which is without it
      real(dp) :: gas_weight = 1  ! the share of the atmosphere's weight that radiation does not bear, if the scheme counts that
      logical :: outside_table = .false.  ! the ideal gas has a part in `mdot`, at some phase of the orbit
   end type rate_t

contains

   !> Sets `mdot` and `thin_share` from the flow. Before contact the rate falls as Jackson's does. Its scale passes from the flow's
   !> flux to Jackson's own while the throat rises its `depth` in scale heights above the photosphere.
   pure subroutine add_thin_tail(envelope, throat, rate)
      type(envelope_t), intent(in) :: envelope
      type(throat_t), intent(in) :: throat
      type(rate_t), intent(inout) :: rate

      rate%thin_share = smoothstep(throat%barrier/envelope%photosphere%P_over_rho/throat%depth)
      rate%mdot = throat%rate_per_flux*exp(-throat%barrier/surface_cT2(envelope)*rate%gas_weight)* &
                  ((1 - rate%thin_share)*rate%flow%flux*rate%coriolis_factor + &
                   rate%thin_share*saturated_flux(envelope)*throat%thin_factor)
   end subroutine add_thin_tail

   !> rho c_T^3 / sqrt(e) at the photosphere, in g/s^3.
   pure real(dp) function saturated_flux(envelope)
      type(envelope_t), intent(in) :: envelope

      saturated_flux = envelope%photosphere%rho*sqrt(surface_cT2(envelope))**3*exp(-0.5_dp)
   end function saturated_flux

   !> P_gas / rho at the photosphere.
   pure real(dp) function surface_cT2(envelope)
      type(envelope_t), intent(in) :: envelope

      surface_cT2 = (envelope%photosphere%P - radiation_constant*envelope%photosphere%T**4/3)/envelope%photosphere%rho
   end function surface_cT2

   !> Rises from 0 at x <= 0 to 1 at x >= 1, with no slope at either end.
   pure real(dp) function smoothstep(x)
      real(dp), intent(in) :: x
      real(dp) :: t

      t = min(max(x, 0.0_dp), 1.0_dp)
      smoothstep = t*t*(3 - 2*t)
   end function smoothstep

end module mtrate_rate
