!> Hands the state of a MESA binary to the routines that work on plain arrays.
module mtrate_binary
   use binary_def, only: binary_info
   use mtrate_constants, only: dp
   use mtrate_donor, only: orbit_rate, point_inner, point_outer, rate_t
   use mtrate_envelope, only: envelope_t, view_envelope
   use mtrate_kolb, only: kolb_rate
   use mtrate_roche, only: outer_over_lobe
   use mtrate_settings, only: settings_t
   use mtrate_status, only: error_t, failed
   use mtrate_table, only: table_t
   use star_def, only: star_info
   implicit none
   private
   public :: star_view_t, transfer_t, view_star, mean_rate, find_transfer, binary_kolb_rate, radius_over_outer_lobe, mass_ratio

   !> One star in its lobe. A variable of this type needs the `target` attribute, and holds until MESA changes the star.
   type :: star_view_t
      type(envelope_t) :: envelope
      real(dp) :: lobe  ! at periastron, cm
      real(dp) :: q, eccentricity
      integer :: num_phases
      real(dp), allocatable, private :: r(:), P(:)
   end type star_view_t

   !> What the hook gives MESA, with the user's factors. `outer` is set only under outer_flow.
   type :: transfer_t
      type(rate_t) :: inner, outer
      real(dp) :: mdot  ! of both, g/s
      real(dp), allocatable :: phase_mdot(:)  ! the same, at the angles of b% theta_co
   end type transfer_t

contains

   subroutine view_star(b, i, star, error)
      type(binary_info), intent(in) :: b
      integer, intent(in) :: i  ! b% d_i or b% a_i
      type(star_view_t), intent(out), target :: star
      type(error_t), intent(out) :: error
      type(star_info), pointer :: s

      s => b% s_donor
      if (i /= b% d_i) s => b% s_accretor
      star%lobe = periastron_lobe(b, i)
      star%q = mass_ratio(b, i)
      star%eccentricity = b% eccentricity
      star%num_phases = b% anomaly_steps
      associate (nz => s% nz)
         allocate (star%r(nz), star%P(nz))
         star%r(1) = s% r(1)  ! MESA takes the values of cell 1 for those of the surface
         star%r(2:) = s% rmid(2:nz)
         star%P(:) = s% Pgas(:nz) + s% Prad(:nz)  ! the total is `P` in r15140 and `Peos` later
         call view_envelope(star%envelope, b% m(i), b% r(i), star%r, s% rho(:nz), s% T(:nz), star%P, &
                            s% gamma1(:nz), s% X(:nz), s% Z(:nz), error)
      end associate
   end subroutine view_star

   !> The flow through one Lagrangian point, averaged over the orbit.
   subroutine mean_rate(star, table, depth, scheme, point, factor, rate, error, phase_sum)
      type(star_view_t), intent(in) :: star
      type(table_t), intent(inout) :: table
      real(dp), intent(in) :: depth  ! pressure scale heights
      integer, intent(in) :: scheme, point
      real(dp), intent(in) :: factor
      type(rate_t), intent(out) :: rate
      type(error_t), intent(out) :: error
      real(dp), intent(inout), optional :: phase_sum(:)  ! gains the rate at each phase
      real(dp) :: phase_mdot(star%num_phases)

      call orbit_rate(table, star%envelope, star%lobe, star%q, depth, star%eccentricity, rate, phase_mdot, error, &
                      scheme, point, quick=.true.)
      if (failed(error)) return
      rate%mdot = factor*rate%mdot
      if (present(phase_sum)) phase_sum = phase_sum + factor*phase_mdot
   end subroutine mean_rate

   subroutine find_transfer(b, i, table, settings, flows, error)
      type(binary_info), intent(in) :: b
      integer, intent(in) :: i
      type(table_t), intent(inout) :: table
      type(settings_t), intent(in) :: settings
      type(transfer_t), intent(out) :: flows
      type(error_t), intent(out) :: error
      type(star_view_t), target :: star

      call view_star(b, i, star, error)
      if (failed(error)) return
      allocate (flows%phase_mdot(star%num_phases), source=0.0_dp)
      call mean_rate(star, table, settings%depth, settings%scheme, point_inner, settings%rate_factor, flows%inner, error, &
                     flows%phase_mdot)
      if (failed(error)) return
      flows%mdot = flows%inner%mdot
      if (.not. settings%outer_flow) return
      call mean_rate(star, table, settings%depth, settings%scheme, point_outer, settings%outer_factor, flows%outer, error, &
                     flows%phase_mdot)
      if (.not. failed(error)) flows%mdot = flows%mdot + flows%outer%mdot
   end subroutine find_transfer

   !> What mdot_scheme = 'Kolb' gives for this model, in g/s and positive.
   real(dp) function binary_kolb_rate(b)
      type(binary_info), intent(in) :: b

      associate (s => b% s_donor, nz => b% s_donor% nz, i => b% d_i)
         binary_kolb_rate = kolb_rate(b% m(i), b% r(i), s% r(:nz), s% rho(:nz), s% T(:nz), s% Pgas(:nz) + s% Prad(:nz), &
                                      s% mu(:nz), s% gamma1(:nz), periastron_lobe(b, i), mass_ratio(b, i), b% eccentricity, &
                                      b% anomaly_steps)
      end associate
   end function binary_kolb_rate

   !> Above 1, the donor spills through the Lagrangian point behind it at periastron.
   real(dp) function radius_over_outer_lobe(b)
      type(binary_info), intent(in) :: b

      radius_over_outer_lobe = b% r(b% d_i)/(periastron_lobe(b, b% d_i)*outer_over_lobe(mass_ratio(b, b% d_i)))
   end function radius_over_outer_lobe

   !> b% rl belongs to the semi-major axis.
   real(dp) function periastron_lobe(b, i)
      type(binary_info), intent(in) :: b
      integer, intent(in) :: i

      periastron_lobe = b% rl(i)*(1 - b% eccentricity)
   end function periastron_lobe

   !> Star i over its companion.
   real(dp) function mass_ratio(b, i)
      type(binary_info), intent(in) :: b
      integer, intent(in) :: i

      mass_ratio = b% m(i)/b% m(3 - i)
   end function mass_ratio

end module mtrate_binary
