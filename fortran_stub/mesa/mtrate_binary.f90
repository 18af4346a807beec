!> Hands the state of a MESA binary to the routines that work on plain arrays.
module mtrate_binary
   use binary_def, only: binary_info
   use mtrate_constants, only: dp
   use mtrate_donor, only: orbit_rate, rate_t
   use mtrate_envelope, only: envelope_t, view_envelope
   use mtrate_kolb, only: kolb_rate
   use mtrate_roche, only: outer_over_lobe
   use mtrate_status, only: error_t, failed
   use mtrate_table, only: table_t
   implicit none
   private
   public :: binary_rate, binary_kolb_rate, radius_over_outer_lobe

contains

   !> The rate of Cehula & Pejcha (2023, MNRAS 524, 471), averaged over the orbit.
   subroutine binary_rate(b, table, depth, rate, phase_mdot, error)
      type(binary_info), intent(in) :: b
      type(table_t), intent(inout) :: table
      real(dp), intent(in) :: depth  ! pressure scale heights
      type(rate_t), intent(out) :: rate
      real(dp), intent(out) :: phase_mdot(:)  ! g/s, positive, at the angles of b% theta_co
      type(error_t), intent(out) :: error
      real(dp), target :: r(b% s_donor% nz), P(b% s_donor% nz)
      type(envelope_t) :: envelope

      associate (s => b% s_donor, nz => b% s_donor% nz)
         r = s% rmid(:nz)
         r(1) = s% r(1)  ! MESA takes the values of cell 1 for those of the surface
         P = s% Pgas(:nz) + s% Prad(:nz)  ! the total is `P` in r15140 and `Peos` later
         call view_envelope(envelope, b% m(b% d_i), b% r(b% d_i), r, s% rho(:nz), s% T(:nz), P, &
                            s% gamma1(:nz), s% X(:nz), s% Z(:nz), error)
      end associate
      if (failed(error)) return
      call orbit_rate(table, envelope, periastron_lobe(b), mass_ratio(b), depth, b% eccentricity, rate, phase_mdot, error)
   end subroutine binary_rate

   !> What mdot_scheme = 'Kolb' gives for this model, in g/s and positive.
   real(dp) function binary_kolb_rate(b)
      type(binary_info), intent(in) :: b

      associate (s => b% s_donor, nz => b% s_donor% nz)
         binary_kolb_rate = kolb_rate(b% m(b% d_i), b% r(b% d_i), s% r(:nz), s% rho(:nz), s% T(:nz), s% Pgas(:nz) + s% Prad(:nz), &
                                      s% mu(:nz), s% gamma1(:nz), periastron_lobe(b), mass_ratio(b), b% eccentricity, &
                                      b% anomaly_steps)
      end associate
   end function binary_kolb_rate

   !> Above 1, the donor spills through the Lagrangian point behind it at periastron.
   real(dp) function radius_over_outer_lobe(b)
      type(binary_info), intent(in) :: b

      radius_over_outer_lobe = b% r(b% d_i)/(periastron_lobe(b)*outer_over_lobe(mass_ratio(b)))
   end function radius_over_outer_lobe

   !> b% rl belongs to the semi-major axis.
   real(dp) function periastron_lobe(b)
      type(binary_info), intent(in) :: b

      periastron_lobe = b% rl(b% d_i)*(1 - b% eccentricity)
   end function periastron_lobe

   real(dp) function mass_ratio(b)
      type(binary_info), intent(in) :: b

      mass_ratio = b% m(b% d_i)/b% m(b% a_i)
   end function mass_ratio

end module mtrate_binary
