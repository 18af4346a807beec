!> Watches for the ways in which a run goes wrong without a word from MESA. Each warning is given once a run.
module mtrate_checks
   use binary_def, only: binary_info
   use mtrate_binary, only: radius_over_outer_lobe
   use mtrate_constants, only: dp, msun_per_year
   use mtrate_donor, only: rate_t
   use mtrate_settings, only: settings_t
   use mtrate_status, only: flow_fading, flow_left_eos, flow_out_of_table, flow_start_not_subsonic, flow_untrusted_eos
   use mtrate_table, only: table_t
   use mtrate_terminal, only: fatal, warn
   use mtrate_text, only: word
   implicit none
   private
   public :: warned_t, check_setup, check_step

   type :: warned_t
      private
      logical :: switched_off = .false., capped = .false., accretor = .false., outer_overflow = .false.
      logical :: outside_table = .false., not_subsonic = .false., left_eos = .false., fading = .false.
   end type warned_t

contains

   subroutine check_setup(b, table, warned)
      type(binary_info), intent(in) :: b
      type(table_t), intent(in) :: table
      type(warned_t), intent(inout) :: warned
      logical :: exists
      integer :: ix, iz

      if (.not. b% use_other_rlo_mdot) then
         call warn_once(warned%switched_off, "the hook is switched off, and MESA uses mdot_scheme = '"//trim(b% mdot_scheme)// &
                        "'. Set use_other_rlo_mdot = .true. in &binary_controls.")
      end if
      if (is_explicit(b)) then
         call warn("the explicit scheme caps the rate at max_explicit_abs_mdot = "//word(b% max_explicit_abs_mdot)//" Msun/yr.")
      end if
      do iz = 1, size(table%compositions, 2)
         do ix = 1, size(table%compositions, 1)
            inquire (file=table%compositions(ix, iz)%path, exist=exists)
            if (.not. exists) call warn(table%compositions(ix, iz)%path//" is missing. The run will stop if it needs that file.")
         end do
      end do
   end subroutine check_setup

   !> For a step that MESA has accepted.
   subroutine check_step(b, settings, rate, hook_was_called, warned)
      type(binary_info), intent(in) :: b
      type(settings_t), intent(in) :: settings
      type(rate_t), intent(in) :: rate
      logical, intent(in) :: hook_was_called
      type(warned_t), intent(inout) :: warned

      if (hook_was_called) then
         if (rate%thin_share < 1) call check_flow(settings, rate, warned)
         if (is_explicit(b) .and. rate%mdot > b% max_explicit_abs_mdot*msun_per_year) then
            call warn_once(warned%capped, "the rate is "//word(rate%mdot/msun_per_year)//" Msun/yr, but the explicit scheme "// &
                           "caps it. Raise max_explicit_abs_mdot, or use the implicit scheme.")
         end if
      else if (.not. b% doing_first_model_of_run) then
         call warn_once(warned%switched_off, "the hook is switched off: MESA did not call it in this step. Check "// &
                        "use_other_rlo_mdot, b% other_rlo_mdot, ignore_rlof_flag and common-envelope mode.")
      end if
      if (b% point_mass_i == 0 .and. b% rl_relative_gap(b% a_i) >= 0) then
         call warn_once(warned%accretor, "the accretor fills its own Roche lobe, but MESA keeps star "//word(b% d_i)// &
                        " as the donor. The rate knows nothing of contact or of reverse transfer.")
      end if
      if (radius_over_outer_lobe(b) > 1) then
         call warn_once(warned%outer_overflow, "the donor overflows its outer Lagrangian point. The rate counts L1 alone.")
      end if
   end subroutine check_step

   subroutine check_flow(settings, rate, warned)
      type(settings_t), intent(in) :: settings
      type(rate_t), intent(in) :: rate
      type(warned_t), intent(inout) :: warned
      character(:), allocatable :: place

      place = "log_rho0 = "//word(log10(rate%start%rho))//", log_T0 = "//word(log10(rate%start%T))// &
              ", X = "//word(rate%start%X)//", Z = "//word(rate%start%Z)
      select case (rate%flow%status)
      case (flow_out_of_table, flow_untrusted_eos)
         if (settings%stop_outside_table) call fatal("the flow starts outside the table, at "//place//" (stop_outside_table).")
         call warn_once(warned%outside_table, "the flow starts outside the table, at "//place// &
                        ". The rate passes over to that of an ideal gas.")
      case (flow_start_not_subsonic)
         call warn_once(warned%not_subsonic, "there is no subsonic start at "//place//", so v0 is capped. Raise depth.")
      case (flow_left_eos)
         call warn_once(warned%left_eos, "the flow from "//place//" leaves the trusted range of the EOS before L1.")
      case (flow_fading)
         call warn_once(warned%fading, "the flow from "//place//" is so slow that the rate is only a rough guide. Lower depth.")
      case default
      end select
   end subroutine check_flow

   logical function is_explicit(b)
      type(binary_info), intent(in) :: b

      is_explicit = b% max_tries_to_achieve <= 0 .or. b% implicit_scheme_tolerance <= 0.0_dp
   end function is_explicit

   subroutine warn_once(given, message)
      logical, intent(inout) :: given
      character(*), intent(in) :: message

      if (.not. given) call warn(message)
      given = .true.
   end subroutine warn_once

end module mtrate_checks
