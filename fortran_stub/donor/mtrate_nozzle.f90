!> The published nozzle model: a table's flux from the matching point, and the ideal gas's past its edge.
!> Mirrors mtrate/rates/_nozzle.py.
module mtrate_nozzle
   use mtrate_constants, only: dp, expm1, log1p
   use mtrate_envelope, only: envelope_t, find_matching_point, find_point, layers_t, point_t
   use mtrate_lookup, only: flow_t, look_up, move_into_table
   use mtrate_rate, only: rate_t, smoothstep
   use mtrate_status, only: error_bad_input, error_t, failed, failure, flow_none, flow_out_of_table, flow_solved, flow_untrusted_eos
   use mtrate_table, only: table_t
   use mtrate_throat, only: coriolis_factor, throat_t
   implicit none
   private
   public :: nozzle_flow

   ! How far past the edge the table has faded out: in dex for rho and T, in mass fraction for X and Z.
   real(dp), parameter :: fade_log_rho = 0.5_dp, fade_log_T = 0.2_dp, fade_X = 0.4_dp, fade_Z = 0.4_dp
   real(dp), parameter :: edge_rounding = 1.0e-9_dp  ! a point this share of the way out still counts as covered
   real(dp), parameter :: notable_share = 1.0e-4_dp  ! of the ideal gas: a drift of 0.002 in X or Z

contains

   subroutine nozzle_flow(table, envelope, layers, throat, rate, error)
      type(table_t), intent(inout) :: table
      type(envelope_t), intent(in) :: envelope
      type(layers_t), intent(in) :: layers
      type(throat_t), intent(in) :: throat
      type(rate_t), intent(out) :: rate
      type(error_t), intent(out) :: error
      type(point_t) :: at_lobe

      call find_matching_point(envelope, layers, throat%radius, throat%depth, rate%start, rate%dphi, error)
      if (.not. failed(error)) call blended_flow(table, rate%start, rate%dphi, rate%flow, rate%ideal_share, error)
      if (failed(error) .or. .not. throat%coriolis) return
      call find_point(envelope, throat%radius, at_lobe, error)
      rate%coriolis_factor = coriolis_factor(throat%K_less_1, at_lobe%gamma1)
   end subroutine nozzle_flow

   !> Blends the table's flow, carried out from its nearest point, with the ideal gas. There is always a flux:
   !> the status flow_out_of_table or flow_untrusted_eos says that it is not the table's alone.
   subroutine blended_flow(table, start, dphi, flow, ideal_share, error)
      type(table_t), intent(inout) :: table
      type(point_t), intent(in) :: start
      real(dp), intent(in) :: dphi  ! erg/g
      type(flow_t), intent(out) :: flow
      real(dp), intent(out) :: ideal_share
      type(error_t), intent(out) :: error
      type(point_t) :: edge
      type(flow_t) :: ideal
      real(dp) :: offset(4), cT2_ratio

      ideal_share = 1
      edge = start
      if (.not. allocated(table%compositions)) then
         error = failure(error_bad_input, "the nozzle scheme needs an open table")
         return
      end if
      call move_into_table(table, edge%rho, edge%T, edge%X, edge%Z)
      offset = [log10(start%rho/edge%rho)/fade_log_rho, log10(start%T/edge%T)/fade_log_T, &
                (start%X - edge%X)/fade_X, (start%Z - edge%Z)/fade_Z]

      ! The flow is carried as an ideal gas scales: at one kappa, F goes as rho c_T^3.
      cT2_ratio = start%T/edge%T*particles(start)/particles(edge)
      call look_up(table, edge%rho, edge%T, dphi/cT2_ratio, edge%X, edge%Z, flow, error)
      if (failed(error)) return
      if (flow%status == flow_untrusted_eos) then
         flow = ideal_flow(start, dphi)
         flow%status = flow_untrusted_eos
         return
      end if

      ideal_share = smoothstep(norm2(offset))
      if (all(abs(offset) <= 0)) return
      ideal = ideal_flow(start, dphi)
      flow%flux = (1 - ideal_share)*flow%flux*start%rho/edge%rho*cT2_ratio**1.5_dp + ideal_share*ideal%flux
      flow%kappa = (1 - ideal_share)*flow%kappa + ideal_share*ideal%kappa
      flow%mach = (1 - ideal_share)*flow%mach + ideal_share*ideal%mach
      ! A table of one X or Z is meant for the stars near it, whose composition drifts a little.
      if (ideal_share < notable_share) then
         if (size(table%header%X) == 1) offset(3) = 0
         if (size(table%header%Z) == 1) offset(4) = 0
      end if
      if (norm2(offset) > edge_rounding) flow%status = flow_out_of_table
   end subroutine blended_flow

   pure type(flow_t) function ideal_flow(start, dphi) result(flow)
      type(point_t), intent(in) :: start
      real(dp), intent(in) :: dphi

      flow%kappa = dphi/start%P_over_rho
      flow%mach = ideal_mach(flow%kappa, start%gamma1)
      flow%flux = start%rho*start%P_over_rho**1.5_dp*flow%mach
      flow%status = merge(flow_solved, flow_none, flow%mach > 0)
   end function ideal_flow

   !> 1 / mu of the ionised gas. Its ratio between two mixtures is much the same when they are neutral.
   pure real(dp) function particles(gas)
      type(point_t), intent(in) :: gas

      particles = (3 + 5*gas%X - gas%Z)/4
   end function particles

   !> The paper's algebraic solution for an ideal gas, u = v0 / c_T0.
   !> With a = 2 (gamma - 1) / (3 gamma - 1) and w = (1 - u^a) / a, it solves w - (1 - u^2) / 2 = kappa.
   pure real(dp) function ideal_mach(kappa, gamma1) result(u)
      real(dp), intent(in) :: kappa, gamma1
      integer, parameter :: newton_steps = 5  ! enough for full precision from the starting guess below
      real(dp), parameter :: smallest_kappa = 1.0e-28_dp  ! the root is double at kappa = 0
      real(dp), parameter :: isothermal_exponent = 1.0e-30_dp  ! stands in for a = 0
      real(dp) :: a, k, w, ln_u
      integer :: step

      a = max(2*(gamma1 - 1)/(3*gamma1 - 1), isothermal_exponent)
      if (a*(kappa + 0.5_dp) >= 1) then
         u = 0
      else if (kappa <= 0) then
         u = 1
      else
         k = max(kappa, smallest_kappa)
         w = k + min(0.5_dp, sqrt(2*k/(2 - a)))
         do step = 1, newton_steps
            ln_u = log1p(-a*w)/a
            w = w + (w + expm1(2*ln_u)/2 - k)/expm1((2 - a)*ln_u)
         end do
         u = exp(log1p(-a*w)/a)
      end if
   end function ideal_mach

end module mtrate_nozzle
