!> Calls run_binary_extras in the order of MESA's run_binary_support, on stars that do not evolve. For tests and benchmarks.
!>
!> `star.txt` holds nz, and then a line "r rmid rho T Pgas Prad mu gamma1 X Z" for each cell. `star2.txt`, if there is one, is
!> the second star. Standard input holds a &step namelist for each step. The first is also the state at the start, and what a later
!> one does not set stays as it was. Each step prints lines of "name = values".
program run_binary
   use, intrinsic :: ieee_arithmetic, only: ieee_quiet_nan, ieee_value
   use, intrinsic :: iso_fortran_env, only: input_unit
   use binary_def, only: binary_info, binary_ptr, halve_beta, maxlen_binary_history_column_name
   use const_def, only: dp
   use run_binary_extras, only: extras_binary_controls
   use star_def, only: keep_going, star_info, t_min_timestep_limit, terminate, termination_code_str
   implicit none

   integer, parameter :: id = 1
   character(*), parameter :: result_format = "(a,' =',*(1x,es24.16e3))"
   type(binary_info), pointer :: b

   ! The binary at the end of the step, from &step.
   real(dp) :: m(2), r(2), rl(2), eccentricity = 0
   logical :: v_flag = .false., u_flag = .false.

   ! What MESA does, from &step.
   logical :: early_history = .false.  ! ask for the columns before the stars are set up, and again before the start-up
   logical :: old_order = .false.  ! keep a step before extras_binary_finish_step, as up to 23.05.1, and not after
   logical :: own_start_step = .false.  ! call halve_beta before every try
   integer :: columns = -1  ! their number, in place of that from the extras
   integer :: calls = 1  ! of the hook in a try
   integer :: retries = 0  ! tries whose star does not converge, before the one that does
   logical :: fails = .false.  ! none does: the donor is left full of NaN, and the run ends

   integer :: ierr, verdict
   logical :: found, has_star2

   call binary_ptr(id, b, ierr)
   call extras_binary_controls(id, ierr)
   call read_step(found)
   if (own_start_step) b% extras_binary_start_step => halve_beta
   if (early_history) call write_history()
   inquire (file="star2.txt", exist=has_star2)
   allocate (b% s1, source=read_star("star.txt"))
   allocate (b% s2, source=read_star(trim(merge("star2.txt", "star.txt ", has_star2))))
   allocate (b% mdot_donor_theta(b% anomaly_steps))
   call set_donor(b% d_i)
   call set_state()
   if (early_history) call write_history()
   if (b% extras_binary_startup(id, .false., ierr) /= keep_going .or. ierr /= 0) stop 2

   do while (found)
      call take_step()
      if (old_order) b% model_number_old = b% model_number
      verdict = max(b% extras_binary_finish_step(id), merge(terminate, keep_going, fails))
      b% model_number_old = b% model_number
      call write_history()
      if (verdict /= keep_going) exit
      call read_step(found)
   end do
   associate (code => b% s_donor% termination_code)
      if (code > 0) print "(2a)", "termination code: ", trim(termination_code_str(code))
   end associate

contains

   type(star_info) function read_star(path) result(s)
      character(*), intent(in) :: path
      real(dp), pointer :: cells(:, :)
      integer :: unit, nz, k

      open (newunit=unit, file=path, status="old", action="read")
      read (unit, *) nz
      allocate (cells(nz + 100, 10), source=ieee_value(1.0_dp, ieee_quiet_nan))
      read (unit, *) (cells(k, :), k=1, nz)
      close (unit)
      s = star_info(nz, cells(:, 1), cells(:, 2), cells(:, 3), cells(:, 4), cells(:, 5), cells(:, 6), cells(:, 7), &
                    cells(:, 8), cells(:, 9), cells(:, 10))
   end function read_star

   subroutine read_step(found)
      logical, intent(out) :: found
      integer, save :: point_mass_i = 2, max_tries_to_achieve = 20
      logical, save :: use_other_rlo_mdot = .true., CE_flag = .false., ignore_rlof_flag = .false., do_jdot_ml = .true.
      real(dp) :: fractions(4)
      integer :: d_i, iostat
      namelist /step/ m, r, rl, eccentricity, d_i, point_mass_i, max_tries_to_achieve, use_other_rlo_mdot, CE_flag, &
         ignore_rlof_flag, do_jdot_ml, v_flag, u_flag, fractions, early_history, old_order, own_start_step, &
         columns, calls, retries, fails

      d_i = b% d_i
      fractions = present_fractions()
      read (input_unit, nml=step, iostat=iostat)
      found = iostat == 0
      if (iostat > 0) stop 3
      b% point_mass_i = point_mass_i
      b% max_tries_to_achieve = max_tries_to_achieve
      b% use_other_rlo_mdot = use_other_rlo_mdot
      b% CE_flag = CE_flag
      b% ignore_rlof_flag = ignore_rlof_flag
      b% do_jdot_ml = do_jdot_ml
      b% mass_transfer_alpha = fractions(1)
      b% mass_transfer_beta = fractions(2)
      b% mass_transfer_delta = fractions(3)
      b% mass_transfer_gamma = fractions(4)
      call set_donor(d_i)
   end subroutine read_step

   subroutine set_state()
      b% m = m
      b% r = r
      b% rl = rl
      b% eccentricity = eccentricity
      b% rl_relative_gap = r/(rl*(1 - eccentricity)) - 1
      b% s_donor% v_flag = v_flag
      b% s_donor% u_flag = u_flag
   end subroutine set_state

   function present_fractions()
      real(dp) :: present_fractions(4)

      present_fractions = [b% mass_transfer_alpha, b% mass_transfer_beta, b% mass_transfer_delta, b% mass_transfer_gamma]
   end function present_fractions

   subroutine set_donor(i)
      integer, value :: i

      b% d_i = i
      b% a_i = 3 - i
      b% s_donor => b% s1
      b% s_accretor => b% s2
      if (i == 2) b% s_donor => b% s2
      if (i == 2) b% s_accretor => b% s1
      if (b% point_mass_i /= 0) nullify (b% s_accretor)
   end subroutine set_donor

   !> A retry rolls back the donor and the rate, but not the controls.
   subroutine take_step()
      real(dp) :: old_rate
      integer :: old_donor, try

      old_donor = b% d_i
      old_rate = b% mtransfer_rate
      do try = 0, retries
         call set_donor(old_donor)
         b% mtransfer_rate = old_rate
         if (.not. associated(b% extras_binary_start_step)) cycle
         if (b% extras_binary_start_step(id, ierr) /= keep_going .or. ierr /= 0) stop 2
      end do
      print result_format, "donor", real(b% d_i, dp)
      print result_format, "trial", b% mtransfer_rate
      print result_format, "applied_fractions", present_fractions()
      call set_state()
      if (fails) then
         b% s_donor% rho = ieee_value(1.0_dp, ieee_quiet_nan)
         b% s_donor% termination_code = t_min_timestep_limit
         return
      end if
      b% model_number = b% model_number + 1
      if (b% use_other_rlo_mdot .and. calls > 0 .and. .not. (b% CE_flag .or. b% ignore_rlof_flag)) call call_hook()
      print result_format, "users_fractions", present_fractions()
   end subroutine take_step

   subroutine call_hook()
      real(dp) :: mdot, started, ended
      integer :: n

      call cpu_time(started)
      do n = 1, calls
         call b% other_rlo_mdot(id, mdot, ierr)
         if (ierr /= 0) stop 2
      end do
      call cpu_time(ended)
      b% mtransfer_rate = mdot
      print result_format, "mdot", mdot
      print result_format, "mdot_donor_theta", b% mdot_donor_theta
      print result_format, "seconds_per_call", (ended - started)/calls
   end subroutine call_hook

   subroutine write_history()
      character(maxlen_binary_history_column_name), allocatable :: names(:)
      real(dp), allocatable :: vals(:)
      integer :: n, i

      n = columns
      if (n < 0) n = b% how_many_extra_binary_history_columns(id)
      allocate (names(n), vals(n))
      names = "own"
      vals = 0
      call b% data_for_extra_binary_history_columns(id, n, names, vals, ierr)
      if (ierr /= 0) stop 2
      print "(a,' = ',es24.16e3)", (trim(names(i)), vals(i), i=1, n)
   end subroutine write_history

end program run_binary
