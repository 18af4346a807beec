!> Watches for the ways in which a run goes wrong without a word from MESA.
module mtrate_checks
   use binary_def, only: binary_info
   use mtrate_binary, only: find_transfer, radius_over_outer_lobe, star_view_t, transfer_t, view_star
   use mtrate_constants, only: dp, msun_per_year
   use mtrate_donor, only: donor_rate, rate_fall, rate_t, scheme_deep, scheme_nozzle
   use mtrate_settings, only: settings_t
   use mtrate_status, only: error_t, failed, flow_fading, flow_left_eos, flow_none, flow_out_of_table, flow_start_not_subsonic, &
                            flow_untrusted_eos
   use mtrate_table, only: table_t
   use mtrate_terminal, only: fatal, warn, warn_once, warn_while
   use mtrate_text, only: word
   implicit none
   private
   public :: warned_t, check_setup, check_step, ignores_overflow

   type :: warned_t
      private
      logical :: switched_off = .false., capped = .false., accretor = .false., outer_overflow = .false., no_rate = .false.
      logical :: outside_table = .false., not_subsonic = .false., left_eos = .false., fading = .false.
      logical :: zero = .false., falls = .false., far = .false., moving = .false., own_sharing = .false.
   end type warned_t

   ! As in lookup/donor/_doubts.py.
   real(dp), parameter :: notable_fall = 0.2_dp, notable_ratio = 5
   ! A table of one X or one Z keeps its status for a star near it. This share is reached 0.002 away, further than burning moves Z.
   real(dp), parameter :: notable_ideal_share = 1.0e-4_dp
   character(*), parameter :: other_start = " Try a smaller depth, or scheme = 'deep'."

contains

   subroutine check_setup(b, table, settings, warned)
      type(binary_info), intent(in) :: b
      type(table_t), intent(in) :: table
      type(settings_t), intent(in) :: settings
      type(warned_t), intent(out) :: warned
      logical :: exists
      integer :: ix, iz

      if (.not. b% use_other_rlo_mdot) then
         call warn_once(warned%switched_off, "the hook is switched off, and MESA uses mdot_scheme = '"//trim(b% mdot_scheme)// &
                        "'. Set use_other_rlo_mdot = .true. in &binary_controls.")
      end if
      if (is_explicit(b)) then
         call warn("the explicit scheme caps the rate at max_explicit_abs_mdot = "//word(b% max_explicit_abs_mdot)//" Msun/yr.")
      end if
      if (settings%scheme /= scheme_nozzle) return
      do iz = 1, size(table%compositions, 2)
         do ix = 1, size(table%compositions, 1)
            inquire (file=table%compositions(ix, iz)%path, exist=exists)
            if (.not. exists) call warn(table%compositions(ix, iz)%path//" is missing. The run will stop if it needs that file.")
         end do
      end do
   end subroutine check_setup

   !> For a step that MESA has completed.
   subroutine check_step(b, table, settings, hook_was_called, warned)
      type(binary_info), intent(in) :: b
      type(table_t), intent(inout) :: table
      type(settings_t), intent(in) :: settings
      logical, intent(in) :: hook_was_called
      type(warned_t), intent(inout) :: warned
      type(transfer_t) :: flows
      type(error_t) :: error

      if (.not. (hook_was_called .or. b% doing_first_model_of_run)) then
         call warn_once(warned%switched_off, "the hook is switched off: MESA did not call it in this step. Check "// &
                        "use_other_rlo_mdot, b% other_rlo_mdot, ignore_rlof_flag and common-envelope mode.")
      end if
      if (ignores_overflow(b)) return
      call check_geometry(b, settings, warned)
      call find_transfer(b, b% d_i, table, settings, flows, error)
      if (failed(error)) then
         call warn_once(warned%no_rate, "the history has no rate for this step: "//error%message)
      else if (hook_was_called) then
         call check_controls(b, settings, flows, warned)
         if (settings%scheme /= scheme_nozzle) return
         call check_flow(settings, flows%inner, "L1", warned)
         if (settings%outer_flow) call check_flow(settings, flows%outer, "the outer point", warned)
         call check_curve(b, table, settings, warned)
      end if
   end subroutine check_step

   !> In these modes a donor is meant to be larger than its lobe, and no Roche-lobe rate applies.
   logical function ignores_overflow(b)
      type(binary_info), intent(in) :: b

      ignores_overflow = b% CE_flag .or. b% ignore_rlof_flag
   end function ignores_overflow

   subroutine check_geometry(b, settings, warned)
      type(binary_info), intent(in) :: b
      type(settings_t), intent(in) :: settings
      type(warned_t), intent(inout) :: warned

      if (b% point_mass_i == 0 .and. b% rl_relative_gap(b% a_i) >= 0) then
         if (settings%switch_donor .or. b% rl_relative_gap(b% d_i) >= 0) then
            call warn_once(warned%accretor, "the accretor fills its own Roche lobe. The rate knows nothing of contact.")
         else
            call warn_once(warned%accretor, "the accretor fills its own Roche lobe, but MESA keeps star "//word(b% d_i)// &
                           " as the donor. Set switch_donor for reverse transfer.")
         end if
      end if
      if (radius_over_outer_lobe(b) > 1 .and. .not. (settings%outer_flow .and. b% use_other_rlo_mdot)) then
         call warn_once(warned%outer_overflow, "the donor overflows its outer Lagrangian point. The rate counts L1 alone: "// &
                        "outer_flow adds the rest.")
      end if
   end subroutine check_geometry

   subroutine check_controls(b, settings, flows, warned)
      type(binary_info), intent(in) :: b
      type(settings_t), intent(in) :: settings
      type(transfer_t), intent(in) :: flows
      type(warned_t), intent(inout) :: warned

      if (is_explicit(b) .and. flows%mdot > b% max_explicit_abs_mdot*msun_per_year) then
         call warn_once(warned%capped, "the rate is "//word(flows%mdot/msun_per_year)//" Msun/yr, but the explicit scheme "// &
                        "caps it. Raise max_explicit_abs_mdot, or use the implicit scheme.")
      end if
      call warn_while(b% s_donor% v_flag .or. b% s_donor% u_flag, warned%moving, &
                      "the donor has v_flag or u_flag set, but the rate assumes a hydrostatic star.")
      call warn_while(settings%outer_flow .and. (b% use_other_adjust_mdots .or. b% use_other_jdot_ml .or. .not. b% do_jdot_ml), &
                      warned%own_sharing, "outer_flow acts through mass_transfer_delta and mass_transfer_gamma, which may go "// &
                      "unread with do_jdot_ml off, use_other_jdot_ml or use_other_adjust_mdots.")
   end subroutine check_controls

   subroutine check_flow(settings, rate, point, warned)
      type(settings_t), intent(in) :: settings
      type(rate_t), intent(in) :: rate
      character(*), intent(in) :: point
      type(warned_t), intent(inout) :: warned
      character(:), allocatable :: place

      if (rate%thin_share >= 1) return
      place = "log_rho0 = "//word(log10(rate%start%rho))//", log_T0 = "//word(log10(rate%start%T))// &
              ", X = "//word(rate%start%X)//", Z = "//word(rate%start%Z)
      if (any(rate%flow%status == [flow_out_of_table, flow_untrusted_eos]) .or. rate%ideal_share > notable_ideal_share) then
         if (settings%stop_outside_table) call fatal("the flow starts outside the table, at "//place//" (stop_outside_table).")
         call warn_once(warned%outside_table, "the flow starts outside the table, at "//place// &
                        ". The rate passes over to that of an ideal gas.")
      end if
      select case (rate%flow%status)
      case (flow_start_not_subsonic)
         call warn_once(warned%not_subsonic, "there is no subsonic start at "//place//", so v0 is capped. Raise depth.")
      case (flow_left_eos)
         call warn_once(warned%left_eos, "the flow from "//place//" leaves the trusted range of the EOS before "//point//".")
      case (flow_fading)
         call warn_once(warned%fading, "the flow from "//place//" is so slow that the rate is only a rough guide. Lower depth.")
      case default
      end select
   end subroutine check_flow

   !> Signs that the nozzle starts from gas unlike that at the lobe. They are judged at periastron, and without rate_factor.
   subroutine check_curve(b, table, settings, warned)
      type(binary_info), intent(in) :: b
      type(table_t), intent(inout) :: table
      type(settings_t), intent(in) :: settings
      type(warned_t), intent(inout) :: warned
      type(star_view_t), target :: star
      type(rate_t) :: nozzle, deep
      type(error_t) :: error
      real(dp) :: fall, peak, ratio
      logical :: is_zero
      character(:), allocatable :: opening

      call view_star(b, b% d_i, star, error)
      if (.not. failed(error)) call donor_rate(table, star%envelope, star%lobe, star%q, settings%depth, nozzle, error)
      if (.not. failed(error)) call donor_rate(table, star%envelope, star%lobe, star%q, settings%depth, deep, error, scheme_deep)
      if (failed(error)) return
      is_zero = nozzle%thin_share < 1 .and. nozzle%flow%status == flow_none
      fall = 0
      peak = 0
      ratio = 1
      if (.not. is_zero .and. nozzle%thin_share < 1 .and. min(nozzle%mdot, deep%mdot) > 0) then
         ratio = nozzle%mdot/deep%mdot
         call rate_fall(table, star%envelope, star%lobe, star%q, settings%depth, fall, peak, error)
         if (failed(error)) return
      end if

      opening = "in model "//word(b% model_number)//", at overflow "//word(b% rl_relative_gap(b% d_i))//", the nozzle rate "
      call warn_while(is_zero, warned%zero, &
                      opening//"is zero: gas from its start lacks the enthalpy to reach L1."//other_start)
      call warn_while(fall > notable_fall, warned%falls, &
                      opening//"falls as the overflow grows: it is "//word(nint(100*fall))//" % below its value at "// &
                      word(peak)//"."//other_start)
      call warn_while(max(ratio, 1/ratio) > notable_ratio, warned%far, &
                      opening//"is "//word(ratio)//" times the deep limit."//other_start)
   end subroutine check_curve

   logical function is_explicit(b)
      type(binary_info), intent(in) :: b

      is_explicit = b% max_tries_to_achieve <= 0 .or. b% implicit_scheme_tolerance <= 0.0_dp
   end function is_explicit

end module mtrate_checks
