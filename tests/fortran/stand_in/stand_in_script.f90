!> Reads what the stand-in is to do. Its stars do not evolve: each step is told how the binary ends up.
!>
!> `star.txt` holds nz, and then a line "r rmid rho T Pgas Prad mu gamma1 X Z" for each cell. `star2.txt`, if there is one, is
!> the second star. Standard input holds a &step namelist for each step. The first is also the state at the start, and what a later
!> one does not set stays as it was.
module stand_in_script
   use, intrinsic :: ieee_arithmetic, only: ieee_quiet_nan, ieee_value
   use, intrinsic :: iso_fortran_env, only: input_unit
   use binary_def, only: binary_info
   use const_def, only: dp
   use star_def, only: star_info
   implicit none
   private
   public :: read_star, read_step, set_state, set_donor, fractions_of, show

   ! The binary at the end of the step.
   real(dp) :: m(2), r(2), rl(2), eccentricity = 0
   real(dp) :: relief = 0  ! the logarithm of the donor's lobe grows by this times the trial rate, up to 1; s/g

   ! What MESA does.
   logical, public :: early_history = .false.  ! ask for the columns before the stars are set up, and again before the start-up
   logical, public :: old_order = .false.  ! keep a step before extras_binary_finish_step, as up to 23.05.1, and not after
   logical, public :: own_start_step = .false.  ! halve mass_transfer_beta before every try, as a user's routine might
   logical, public :: restart = .false.  ! from model 100, with the orbital phases unset
   logical, public :: first_model = .false.  ! test the first step for initial overflow
   logical, public :: rotating = .false.  ! test adjust_J_q as 24.08.1 does
   logical, public :: search = .false.  ! iterate for the rate, and do not just take that of the hook
   integer, public :: calls = 1  ! of the hook in a try
   integer, public :: retries = 0  ! tries whose star does not converge, before the one that does
   integer, public :: wild_tries = 0  ! tries after those that converge, but leave the lobe at the centre of the donor
   logical, public :: fails = .false.  ! none does: the donor is left full of NaN, and the run ends
   real(dp), public :: mesas_rate = 0  ! what MESA's own scheme gives, g/s

contains

   subroutine read_star(path, s)
      character(*), intent(in) :: path
      type(star_info), intent(out) :: s
      real(dp), pointer :: cells(:, :)
      integer :: unit, nz, k

      open (newunit=unit, file=path, status="old", action="read")
      read (unit, *) nz
      allocate (cells(nz + 100, 10), source=ieee_value(1.0_dp, ieee_quiet_nan))
      read (unit, *) (cells(k, :), k=1, nz)
      close (unit)
      s = star_info(nz, cells(:, 1), cells(:, 2), cells(:, 3), cells(:, 4), cells(:, 5), cells(:, 6), cells(:, 7), &
                    cells(:, 8), cells(:, 9), cells(:, 10))
   end subroutine read_star

   !> Sets the controls at once, as an inlist or the user's extras would. Others keep whatever value they have been left with.
   logical function read_step(b) result(found)
      type(binary_info), intent(inout) :: b
      integer :: d_i, point_mass_i, max_tries_to_achieve, iostat
      logical :: use_other_rlo_mdot, CE_flag, ignore_rlof_flag, model_twins_flag, do_jdot_ml, keep_donor_fixed
      logical :: use_other_implicit_function_to_solve, use_other_check_implicit_rlo
      real(dp) :: fractions(4), implicit_scheme_tolerance, change_factor
      character(16) :: mdot_scheme
      namelist /step/ m, r, rl, eccentricity, relief, early_history, old_order, restart, first_model, rotating, &
         search, calls, retries, wild_tries, fails, mesas_rate, d_i, point_mass_i, max_tries_to_achieve, &
         use_other_rlo_mdot, CE_flag, ignore_rlof_flag, model_twins_flag, do_jdot_ml, keep_donor_fixed, &
         use_other_implicit_function_to_solve, use_other_check_implicit_rlo, fractions, implicit_scheme_tolerance, &
         change_factor, mdot_scheme, own_start_step

      call exchange(to_binary=.false.)
      d_i = b% d_i
      fractions = fractions_of(b)
      mdot_scheme = b% mdot_scheme(:len(mdot_scheme))
      read (input_unit, nml=step, iostat=iostat)
      found = iostat == 0
      if (iostat > 0) stop 3
      call exchange(to_binary=.true.)
      call set_donor(b, d_i)
      b% mdot_scheme = mdot_scheme
      b% mass_transfer_alpha = fractions(1)
      b% mass_transfer_beta = fractions(2)
      b% mass_transfer_delta = fractions(3)
      b% mass_transfer_gamma = fractions(4)

   contains

      subroutine exchange(to_binary)
         logical, intent(in) :: to_binary

         if (to_binary) then
            b% point_mass_i = point_mass_i
            b% max_tries_to_achieve = max_tries_to_achieve
            b% implicit_scheme_tolerance = implicit_scheme_tolerance
            b% change_factor = change_factor
            b% use_other_rlo_mdot = use_other_rlo_mdot
            b% CE_flag = CE_flag
            b% ignore_rlof_flag = ignore_rlof_flag
            b% model_twins_flag = model_twins_flag
            b% do_jdot_ml = do_jdot_ml
            b% keep_donor_fixed = keep_donor_fixed
            b% use_other_implicit_function_to_solve = use_other_implicit_function_to_solve
            b% use_other_check_implicit_rlo = use_other_check_implicit_rlo
         else
            point_mass_i = b% point_mass_i
            max_tries_to_achieve = b% max_tries_to_achieve
            implicit_scheme_tolerance = b% implicit_scheme_tolerance
            change_factor = b% change_factor
            use_other_rlo_mdot = b% use_other_rlo_mdot
            CE_flag = b% CE_flag
            ignore_rlof_flag = b% ignore_rlof_flag
            model_twins_flag = b% model_twins_flag
            do_jdot_ml = b% do_jdot_ml
            keep_donor_fixed = b% keep_donor_fixed
            use_other_implicit_function_to_solve = b% use_other_implicit_function_to_solve
            use_other_check_implicit_rlo = b% use_other_check_implicit_rlo
         end if
      end subroutine exchange

   end function read_step

   subroutine set_state(b, wild)
      type(binary_info), intent(inout) :: b
      logical, intent(in) :: wild
      integer :: i

      b% m = m
      b% r = r
      b% rl = rl*merge(1.0e-6_dp, 1.0_dp, wild)
      b% rl(b% d_i) = b% rl(b% d_i)*exp(min(-relief*b% mtransfer_rate, 1.0_dp))
      b% eccentricity = eccentricity
      b% rl_relative_gap = r/(b% rl*(1 - eccentricity)) - 1
      b% time_co = [(time_since_periastron(2*acos(-1.0_dp)*i/b% anomaly_steps), i=0, b% anomaly_steps - 1)]
   end subroutine set_state

   !> In periods, at this true anomaly.
   real(dp) function time_since_periastron(theta) result(time)
      real(dp), intent(in) :: theta
      real(dp) :: anomaly

      anomaly = 2*atan2(sqrt(1 - eccentricity)*sin(theta/2), sqrt(1 + eccentricity)*cos(theta/2))
      time = (anomaly - eccentricity*sin(anomaly))/(2*acos(-1.0_dp))
   end function time_since_periastron

   subroutine set_donor(b, i)
      type(binary_info), intent(inout) :: b
      integer, value :: i

      b% d_i = i
      b% a_i = 3 - i
      b% s_donor => b% s1
      b% s_accretor => b% s2
      if (i == 2) b% s_donor => b% s2
      if (i == 2) b% s_accretor => b% s1
      if (b% point_mass_i /= 0) nullify (b% s_accretor)
   end subroutine set_donor

   function fractions_of(b) result(fractions)
      type(binary_info), intent(in) :: b
      real(dp) :: fractions(4)

      fractions = [b% mass_transfer_alpha, b% mass_transfer_beta, b% mass_transfer_delta, b% mass_transfer_gamma]
   end function fractions_of

   !> All results are printed as lines of "name = values".
   subroutine show(name, values)
      character(*), intent(in) :: name
      real(dp), intent(in) :: values(:)

      print "(a,' =',*(1x,es24.16e3))", name, values
   end subroutine show

end module stand_in_script
