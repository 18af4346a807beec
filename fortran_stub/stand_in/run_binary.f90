!> Calls run_binary_extras as MESA does, on a star that does not evolve. The tests and the benchmark use it.
!>
!> `star.txt` holds nz, and then a line "r rmid rho T Pgas Prad mu gamma1 X Z" for each cell. Standard input holds a &step
!> namelist for each step, which sets components of `b`. Each step prints lines of "name = values".
program run_binary
   use, intrinsic :: ieee_arithmetic, only: ieee_quiet_nan, ieee_value
   use, intrinsic :: iso_fortran_env, only: input_unit
   use binary_def, only: binary_info, binary_ptr, maxlen_binary_history_column_name
   use const_def, only: dp
   use run_binary_extras, only: extras_binary_controls
   use star_def, only: keep_going, star_info
   implicit none

   integer, parameter :: id = 1
   character(*), parameter :: result_format = "(a,' =',*(1x,es24.16e3))"
   type(binary_info), pointer :: b
   integer :: calls = 1  ! of the hook in each step
   integer :: ierr
   logical :: found

   call binary_ptr(id, b, ierr)
   call extras_binary_controls(id, ierr)
   allocate (b% s_donor, b% mdot_donor_theta(b% anomaly_steps))
   call read_star(b% s_donor)
   call read_step(found)
   if (b% extras_binary_startup(id, .false., ierr) /= keep_going .or. ierr /= 0) stop 2
   do while (found)
      if (b% use_other_rlo_mdot .and. calls > 0) call call_hook()
      call write_history()
      if (b% extras_binary_finish_step(id) /= keep_going) exit
      call read_step(found)
   end do

contains

   subroutine read_star(s)
      type(star_info), intent(out) :: s
      real(dp), pointer :: cells(:, :)
      integer :: unit, k

      open (newunit=unit, file="star.txt", status="old", action="read")
      read (unit, *) s% nz
      allocate (cells(s% nz + 100, 10), source=ieee_value(1.0_dp, ieee_quiet_nan))
      read (unit, *) (cells(k, :), k=1, s% nz)
      close (unit)
      s = star_info(s% nz, cells(:, 1), cells(:, 2), cells(:, 3), cells(:, 4), cells(:, 5), cells(:, 6), cells(:, 7), &
                    cells(:, 8), cells(:, 9), cells(:, 10))
   end subroutine read_star

   !> What the namelist does not set stays as it was.
   subroutine read_step(found)
      logical, intent(out) :: found
      real(dp), save :: m(2), r(2), rl(2), eccentricity = 0
      integer, save :: d_i = 1, point_mass_i = 2, max_tries_to_achieve = 20
      logical, save :: use_other_rlo_mdot = .true.
      integer :: iostat
      namelist /step/ m, r, rl, eccentricity, d_i, point_mass_i, max_tries_to_achieve, use_other_rlo_mdot, calls

      read (input_unit, nml=step, iostat=iostat)
      found = iostat == 0
      if (iostat > 0) stop 3
      b% m = m
      b% r = r
      b% rl = rl
      b% eccentricity = eccentricity
      b% rl_relative_gap = r/(rl*(1 - eccentricity)) - 1
      b% d_i = d_i
      b% a_i = 3 - d_i
      b% point_mass_i = point_mass_i
      b% max_tries_to_achieve = max_tries_to_achieve
      b% use_other_rlo_mdot = use_other_rlo_mdot
   end subroutine read_step

   subroutine call_hook()
      real(dp) :: mdot, started, ended
      integer :: n

      call cpu_time(started)
      do n = 1, calls
         call b% other_rlo_mdot(id, mdot, ierr)
         if (ierr /= 0) stop 2
      end do
      call cpu_time(ended)
      print result_format, "mdot", mdot
      print result_format, "mdot_donor_theta", b% mdot_donor_theta
      print result_format, "seconds_per_call", (ended - started)/calls
   end subroutine call_hook

   subroutine write_history()
      character(maxlen_binary_history_column_name), allocatable :: names(:)
      real(dp), allocatable :: vals(:)
      integer :: n, i

      n = b% how_many_extra_binary_history_columns(id)
      allocate (names(n), vals(n))
      call b% data_for_extra_binary_history_columns(id, n, names, vals, ierr)
      if (ierr /= 0) stop 2
      print "(a,' = ',es24.16e3)", (trim(names(i)), vals(i), i=1, n)
   end subroutine write_history

end program run_binary
