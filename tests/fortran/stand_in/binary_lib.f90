!> Stands in for MESA's module of this name, for tests and benchmarks. It calls the extras in MESA's order.
module binary_lib
   use binary_def, only: binary_info, binary_ptr, maxlen_binary_history_column_name
   use const_def, only: dp
   use stand_in_script, only: early_history, first_model, old_order, own_start_step, read_star, read_step, restart, &
                              set_donor, set_state, show
   use stand_in_step, only: id, take_step
   use star_def, only: keep_going, star_ptr, termination_code_str
   implicit none
   private
   public :: run1_binary

contains

   ! allow(missing-intent)
   subroutine run1_binary(tst, extras_controls, extras_binary_controls, ierr, inlist_fname_arg)
      logical, intent(in) :: tst
      interface
         subroutine extras_controls(id, ierr)
            implicit none
            integer, intent(in) :: id
            integer, intent(out) :: ierr
         end subroutine extras_controls

         subroutine extras_binary_controls(binary_id, ierr)
            implicit none
            integer :: binary_id
            integer, intent(out) :: ierr
         end subroutine extras_binary_controls
      end interface
      integer, intent(out) :: ierr
      character(*), intent(in), optional :: inlist_fname_arg
      type(binary_info), pointer :: b
      type(binary_info) :: stars_copy
      integer :: verdict
      logical :: found, refused

      call binary_ptr(id, b, ierr)
      call set_null_hooks(b)
      b% use_other_rlo_mdot = .true.  ! unless the first step says otherwise
      found = read_step(b)
      if (own_start_step) b% extras_binary_start_step => halve_beta
      call extras_binary_controls(id, ierr)
      stars_copy = b  ! a star keeps the pointers for the history as they are at this point
      if (early_history) call write_history(stars_copy, "")
      call extras_controls(1, ierr)
      call set_up_binary(b)
      if (early_history) call write_history(stars_copy, "")
      if (b% extras_binary_startup(id, restart, ierr) /= keep_going .or. ierr /= 0) stop 2
      if (restart) call show("theta_co", b% theta_co)
      if (restart) call show("time_co", b% time_co)

      do while (found)
         verdict = take_step(b, refused)
         if (refused) exit
         if (old_order) b% model_number_old = b% model_number
         verdict = max(verdict, b% extras_binary_finish_step(id))
         b% model_number_old = b% model_number
         call write_history(b, "")
         call write_history(stars_copy, "star_")
         if (verdict /= keep_going) exit
         b% doing_first_model_of_run = .false.
         found = read_step(b)
      end do
      associate (code => b% s_donor% termination_code)
         if (code > 0) print "(2a)", "termination code: ", trim(termination_code_str(code))
      end associate
   end subroutine run1_binary

   subroutine set_up_binary(b)
      type(binary_info), intent(inout) :: b
      real(dp), parameter :: unset = 0
      logical :: has_star2
      integer :: ierr

      inquire (file="star2.txt", exist=has_star2)
      call star_ptr(1, b% s1, ierr)
      call star_ptr(2, b% s2, ierr)
      call read_star("star.txt", b% s1)
      call read_star(trim(merge("star2.txt", "star.txt ", has_star2)), b% s2)
      allocate (b% theta_co(b% anomaly_steps), b% time_co(b% anomaly_steps), b% mdot_donor_theta(b% anomaly_steps), source=unset)
      if (restart) b% model_number = 100
      b% doing_first_model_of_run = first_model
      call set_donor(b, b% d_i)
      call set_state(b, wild=.false.)
      if (restart) b% time_co = unset
   end subroutine set_up_binary

   subroutine write_history(b, prefix)
      type(binary_info), intent(in) :: b
      character(*), intent(in) :: prefix
      character(maxlen_binary_history_column_name), allocatable :: names(:)
      real(dp), allocatable :: vals(:)
      integer :: n, i, ierr

      n = b% how_many_extra_binary_history_columns(id)
      if (n == 0) return
      allocate (names(n), vals(n))
      names = "unknown"
      vals = 0
      call b% data_for_extra_binary_history_columns(id, n, names, vals, ierr)
      if (ierr /= 0) stop 2
      do i = 1, n
         call show(prefix//trim(names(i)), vals(i:i))
      end do
   end subroutine write_history

   integer function halve_beta(binary_id, ierr) result(verdict)
      integer, intent(in) :: binary_id
      integer, intent(out) :: ierr
      type(binary_info), pointer :: b

      call binary_ptr(binary_id, b, ierr)
      b% mass_transfer_beta = b% mass_transfer_beta/2
      verdict = keep_going
   end function halve_beta

   subroutine set_null_hooks(b)
      type(binary_info), intent(inout) :: b

      b% other_rlo_mdot => null_rate
      b% extras_binary_startup => null_startup
      b% extras_binary_start_step => null_start_step
      b% extras_binary_check_model => null_integer
      b% extras_binary_finish_step => null_integer
      b% how_many_extra_binary_history_columns => null_integer
   end subroutine set_null_hooks

   subroutine null_rate(binary_id, mdot, ierr)
      integer, intent(in) :: binary_id
      real(dp), intent(out) :: mdot
      integer, intent(out) :: ierr

      mdot = 0
      ierr = 0
   end subroutine null_rate

   integer function null_startup(binary_id, restart, ierr)
      integer, intent(in) :: binary_id
      logical, intent(in) :: restart
      integer, intent(out) :: ierr

      null_startup = null_start_step(binary_id, ierr)
   end function null_startup

   integer function null_start_step(binary_id, ierr)
      integer, intent(in) :: binary_id
      integer, intent(out) :: ierr

      ierr = 0
      null_start_step = keep_going
   end function null_start_step

   !> keep_going, or no columns.
   integer function null_integer(binary_id)
      integer, intent(in) :: binary_id

      null_integer = 0
   end function null_integer

end module binary_lib
