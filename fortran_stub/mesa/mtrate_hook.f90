!> The routines that run_binary_extras calls. The rate depends on the binary's present state alone, as MESA's implicit search needs.
module mtrate_hook
   use binary_def, only: binary_info, binary_ptr, maxlen_binary_history_column_name
   use mtrate_binary, only: binary_kolb_rate, binary_rate, radius_over_outer_lobe
   use mtrate_checks, only: check_setup, check_step, warned_t
   use mtrate_constants, only: dp, msun_per_year
   use mtrate_donor, only: rate_t
   use mtrate_settings, only: read_settings, settings_t
   use mtrate_status, only: error_t, failed
   use mtrate_table, only: open_table, table_t
   use mtrate_terminal, only: describe, fatal, say
   use mtrate_text, only: word
   use star_def, only: keep_going, terminate
   implicit none
   private
   public :: mtrate_startup, mtrate_rlo_mdot, mtrate_finish_step, mtrate_history_columns, mtrate_num_history_columns

   character(*), parameter :: settings_file = "inlist_mtrate"
   character(*), parameter :: column_names(*) = [character(24) :: &
                                                 "mtrate_lg_mdot", "mtrate_lg_mdot_kolb", "mtrate_rho0", "mtrate_T0", &
                                                 "mtrate_kappa", "mtrate_v0_div_c", "mtrate_status", "mtrate_r_div_r_outer", &
                                                 "mtrate_thin_share"]
   integer, parameter :: mtrate_num_history_columns = size(column_names)

   type(settings_t) :: settings
   type(table_t) :: table
   type(warned_t) :: warned
   logical :: called_in_this_step = .false.

contains

   !> For extras_binary_startup, which MESA calls on a restart too.
   subroutine mtrate_startup(binary_id, ierr)
      integer, intent(in) :: binary_id
      integer, intent(out) :: ierr
      type(binary_info), pointer :: b
      type(error_t) :: error
      character(:), allocatable :: problem

      b => binary_of(binary_id)
      call read_settings(settings_file, settings, problem)
      if (problem /= "") call fatal(problem)
      call open_table(table, settings%table_dir, error)
      if (failed(error)) call fatal(error%message)
      call describe(table, settings)
      warned = warned_t()
      call check_setup(b, table, warned)
      ierr = 0
   end subroutine mtrate_startup

   !> For b% other_rlo_mdot.
   subroutine mtrate_rlo_mdot(binary_id, mdot, ierr)
      integer, intent(in) :: binary_id
      real(dp), intent(out) :: mdot  ! g/s, negative
      integer, intent(out) :: ierr
      type(binary_info), pointer :: b
      type(rate_t) :: rate

      b => binary_of(binary_id)
      call evaluate(b, rate, b% mdot_donor_theta)
      b% mdot_donor_theta = -b% mdot_donor_theta
      mdot = -rate%mdot
      called_in_this_step = .true.
      ierr = 0
   end subroutine mtrate_rlo_mdot

   !> For extras_binary_finish_step: gives the warnings, and returns keep_going or terminate.
   integer function mtrate_finish_step(binary_id) result(verdict)
      integer, intent(in) :: binary_id
      type(binary_info), pointer :: b

      b => binary_of(binary_id)
      call check_step(b, settings, present_rate(b), called_in_this_step, warned)
      called_in_this_step = .false.
      verdict = keep_going
      if (settings%stop_at_outer_overflow .and. radius_over_outer_lobe(b) > 1) then
         call say("terminating: the donor overflows its outer Lagrangian point (stop_at_outer_overflow).")
         verdict = terminate
      end if
   end function mtrate_finish_step

   !> For data_for_extra_binary_history_columns: fills the first mtrate_num_history_columns entries.
   subroutine mtrate_history_columns(binary_id, names, vals, ierr)
      integer, intent(in) :: binary_id
      character(maxlen_binary_history_column_name), intent(inout) :: names(:)
      real(dp), intent(inout) :: vals(:)
      integer, intent(out) :: ierr
      integer, parameter :: n = mtrate_num_history_columns
      type(binary_info), pointer :: b
      type(rate_t) :: rate

      if (min(size(names), size(vals)) < n) then
         call fatal("how_many_extra_binary_history_columns must count the "//word(n)//" of mtrate_num_history_columns")
      end if
      b => binary_of(binary_id)
      rate = present_rate(b)
      names(:n) = column_names
      vals(:n) = [lg_rate(rate%mdot), lg_rate(binary_kolb_rate(b)), rate%start%rho, rate%start%T, &
                  rate%flow%kappa, rate%flow%mach, real(rate%flow%status, dp), radius_over_outer_lobe(b), rate%thin_share]
      ierr = 0
   end subroutine mtrate_history_columns

   subroutine evaluate(b, rate, phase_mdot)
      type(binary_info), intent(in) :: b
      type(rate_t), intent(out) :: rate
      real(dp), intent(out) :: phase_mdot(:)
      type(error_t) :: error

      if (.not. allocated(table%compositions)) call fatal("no table is loaded: call mtrate_startup in extras_binary_startup")
      call binary_rate(b, table, settings%depth, rate, phase_mdot, error)
      if (failed(error)) call fatal(error%message)
   end subroutine evaluate

   !> Leaves b% mdot_donor_theta alone, which belongs to MESA's own scheme while the hook is off.
   function present_rate(b) result(rate)
      type(binary_info), intent(in) :: b
      type(rate_t) :: rate
      real(dp) :: phase_mdot(b% anomaly_steps)

      call evaluate(b, rate, phase_mdot)
   end function present_rate

   function binary_of(binary_id) result(b)
      integer, intent(in) :: binary_id
      type(binary_info), pointer :: b
      integer :: ierr

      call binary_ptr(binary_id, b, ierr)
      if (ierr /= 0) call fatal("MESA has no binary with the id "//word(binary_id))
   end function binary_of

   !> log10 of Msun/yr, and -99 for nothing, as in MESA's own columns.
   pure real(dp) function lg_rate(mdot)
      real(dp), intent(in) :: mdot  ! g/s

      lg_rate = log10(max(mdot/msun_per_year, 1.0e-99_dp))
   end function lg_rate

end module mtrate_hook
