!> The routines that run_binary_extras calls. The rate depends on the binary's present state alone, as MESA's implicit search needs.
module mtrate_hook
   use binary_def, only: binary_info, binary_ptr, maxlen_binary_history_column_name
   use mtrate_binary, only: find_transfer, radius_over_outer_lobe, transfer_t
   use mtrate_checks, only: check_setup, check_step, ignores_overflow, warned_t
   use mtrate_constants, only: dp
   use mtrate_donor, only: scheme_nozzle
   use mtrate_history, only: columns, history_row, num_first_columns
   use mtrate_outer_flow, only: borrow_controls, loan_t, return_controls
   use mtrate_plan, only: make_plan, plan_t, switch_donor
   use mtrate_settings, only: read_settings, settings_t
   use mtrate_status, only: error_t, failed
   use mtrate_table, only: open_table, table_t
   use mtrate_terminal, only: describe, fatal, say, warn_once, warn_while
   use mtrate_text, only: word
   use star_def, only: keep_going, t_xtra9, terminate, termination_code_str
   implicit none
   private
   public :: mtrate_startup, mtrate_rlo_mdot, mtrate_finish_step, mtrate_history_columns, mtrate_num_history_columns

   character(*), parameter :: settings_file = "inlist_mtrate"
   integer, parameter :: mtrate_num_history_columns = size(columns)

   type(settings_t) :: settings
   type(table_t) :: table
   type(warned_t) :: warned
   type(plan_t) :: plan
   type(loan_t) :: loan
   procedure(start_step), pointer :: users_start_step => null()
   integer :: last_model = 0
   logical :: started = .false., called_in_this_step = .false., step_failed = .false.
   logical :: warned_of_plan = .false., warned_of_count = .false.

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
      if (settings%scheme == scheme_nozzle) call open_table(table, settings%table_dir, error)
      if (failed(error)) call fatal(error%message)
      call describe(table, settings)
      call check_setup(b, table, settings, warned)
      plan = plan_t()
      step_failed = .false.
      last_model = b% model_number
      if ((settings%outer_flow .or. settings%switch_donor) .and. .not. associated(b% extras_binary_start_step, start_step)) then
         users_start_step => b% extras_binary_start_step
         b% extras_binary_start_step => start_step
      end if
      started = .true.
      ierr = 0
   end subroutine mtrate_startup

   !> Runs before every try, in place of the user's extras_binary_start_step, which it calls first.
   integer function start_step(binary_id, ierr) result(verdict)
      integer, intent(in) :: binary_id
      integer, intent(out) :: ierr
      type(binary_info), pointer :: b
      type(error_t) :: error

      b => binary_of(binary_id)
      call return_controls(b, loan)
      verdict = keep_going
      ierr = 0
      if (associated(users_start_step)) verdict = users_start_step(binary_id, ierr)
      if (verdict /= keep_going .or. ierr /= 0) return

      if (ignores_overflow(b) .or. .not. b% use_other_rlo_mdot) then
         plan = plan_t()
      else if (plan%model_number /= b% model_number) then
         call make_plan(b, table, settings, plan, error)
         if (.not. failed(error)) error%message = ""
         call warn_while(failed(error), warned_of_plan, "outer_flow and switch_donor lack a rate in this step: "//error%message)
         if (plan%new_donor /= 0) call say("star "//word(plan%new_donor)//" becomes the donor after model "//word(b% model_number))
      end if
      call switch_donor(b, plan)
      call borrow_controls(b, plan%loss, loan)
   end function start_step

   !> For b% other_rlo_mdot. MESA calls it after it has shared out the try's mass and angular momentum.
   subroutine mtrate_rlo_mdot(binary_id, mdot, ierr)
      integer, intent(in) :: binary_id
      real(dp), intent(out) :: mdot  ! g/s, negative
      integer, intent(out) :: ierr
      type(binary_info), pointer :: b
      type(transfer_t) :: flows
      type(error_t) :: error

      b => binary_of(binary_id)
      if (.not. started) call fatal("the hook is not set up: call mtrate_startup in extras_binary_startup")
      call return_controls(b, loan)
      call find_transfer(b, b% d_i, table, settings, flows, error)
      if (failed(error)) call fatal(error%message)
      b% mdot_donor_theta = -flows%phase_mdot
      mdot = -flows%mdot
      called_in_this_step = .true.
      ierr = 0
   end subroutine mtrate_rlo_mdot

   !> For extras_binary_finish_step: gives the warnings, and returns keep_going or terminate.
   integer function mtrate_finish_step(binary_id) result(verdict)
      integer, intent(in) :: binary_id
      type(binary_info), pointer :: b

      b => binary_of(binary_id)
      verdict = keep_going
      ! MESA comes here also when it has given up on a step. The star is then whatever its solver left.
      ! b% model_number_old cannot tell: up to 23.05.1, MESA has already moved it on after a good step.
      step_failed = b% model_number == last_model
      last_model = b% model_number
      if (step_failed .or. .not. started) return
      call check_step(b, table, settings, called_in_this_step, warned)
      called_in_this_step = .false.

      if (.not. settings%stop_at_outer_overflow .or. ignores_overflow(b)) return
      if (radius_over_outer_lobe(b) > 1) verdict = terminate
      if (verdict == terminate .and. b% s_donor% termination_code == 0) then
         call say("terminating: the donor overflows its outer Lagrangian point (stop_at_outer_overflow).")
         b% s_donor% termination_code = t_xtra9
         termination_code_str(t_xtra9) = "stop_at_outer_overflow"
      end if
   end function mtrate_finish_step

   !> For data_for_extra_binary_history_columns: fills the first mtrate_num_history_columns entries.
   !> MESA may ask before mtrate_startup, and before the binary has its stars.
   subroutine mtrate_history_columns(binary_id, names, vals, ierr)
      integer, intent(in) :: binary_id
      character(maxlen_binary_history_column_name), intent(inout) :: names(:)
      real(dp), intent(inout) :: vals(:)
      integer, intent(out) :: ierr
      real(dp) :: row(size(columns))
      integer :: n

      n = min(size(names), size(vals), size(columns))
      if (n < size(columns)) then
         n = min(n, num_first_columns)
         call warn_once(warned_of_count, "the history has only "//word(n)//" of the hook's "//word(size(columns))// &
                        " columns: count them with mtrate_num_history_columns.")
      end if
      row = columns%blank
      if (started .and. .not. step_failed) row = history_row(binary_of(binary_id), table, settings, plan%loss%share)
      names(:n) = columns(:n)%name
      vals(:n) = row(:n)
      ierr = 0
   end subroutine mtrate_history_columns

   function binary_of(binary_id) result(b)
      integer, intent(in) :: binary_id
      type(binary_info), pointer :: b
      integer :: ierr

      call binary_ptr(binary_id, b, ierr)
      if (ierr /= 0) call fatal("MESA has no binary with the id "//word(binary_id))
   end function binary_of

end module mtrate_hook
