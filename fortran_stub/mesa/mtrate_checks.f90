!> Tells the user what gives the rate in this run, and watches each step for what MESA would pass over in silence.
module mtrate_checks
   use binary_def, only: binary_info
   use mtrate_binary, only: binary_error, find_transfer, has_own_search, has_two_stars, ignores_overflow, is_explicit, &
                            mean_rate, radius_over_outer_lobe, star_view_t, transfer_t, uses_contact_scheme, view_star
   use mtrate_constants, only: dp, msun_per_year
   use mtrate_donor, only: method_t, point_inner, rate_t, scheme_deep, scheme_nozzle, table_error
   use mtrate_history, only: source_contact, source_mtrate
   use mtrate_settings, only: settings_t
   use mtrate_status, only: error_t, failed
   use mtrate_table, only: table_t
   use mtrate_terminal, only: fatal, say, warn_once
   use mtrate_text, only: word
   implicit none
   private
   public :: told_t, announce_rate, check_rate_source, check_step

   !> What the user has been told.
   type :: told_t
      logical :: not_applied = .false., ignored = .false., no_rate = .false., capped = .false., accretor = .false.
      logical :: outer_opened = .false., outer_kept = .false., outside_table = .false., far_from_deep = .false.
   end type told_t

   real(dp), parameter :: notable_ratio = 3  ! of the nozzle's rate and the deep limit

contains

   subroutine announce_rate(b, settings, from_main, told)
      type(binary_info), intent(in) :: b
      type(settings_t), intent(in) :: settings
      logical, intent(in) :: from_main
      type(told_t), intent(inout) :: told

      call check_rate_source(b, settings, from_main, told)
      if (told%not_applied) return
      if (.not. settings%enabled) then
         call say("the rate is off (enabled = .false. in inlist_mtrate). Only the history columns are added.")
      else if (from_main .and. b% use_other_rlo_mdot) then
         call say("the rate is on, in place of any other_rlo_mdot of your own.")
      else if (uses_contact_scheme(b)) then
         call say("the rate is on while one star overflows, and MESA's contact solver takes over while both do.")
      else
         call say("the rate is on, in place of mdot_scheme = '"//trim(b% mdot_scheme)//"'.")
      end if
   end subroutine announce_rate

   !> At the start and before every try, since the user's extras may set these controls at any time.
   subroutine check_rate_source(b, settings, from_main, told)
      type(binary_info), intent(in) :: b
      type(settings_t), intent(in) :: settings
      logical, intent(in) :: from_main
      type(told_t), intent(inout) :: told

      if (.not. settings%enabled) return
      if (.not. (from_main .or. b% use_other_rlo_mdot)) then
         call warn_once(told%not_applied, "the rate is not applied, and MESA uses mdot_scheme = '"//trim(b% mdot_scheme)// &
                        "'. Set use_other_rlo_mdot = .true. in &binary_controls.")
      else if (has_own_search(b)) then
         call warn_once(told%not_applied, "the rate is not applied, as your own implicit function bypasses it "// &
                        "(use_other_implicit_function_to_solve or use_other_check_implicit_rlo).")
      end if
      if (ignores_overflow(b) .and. .not. told%ignored) then
         call say("from model "//word(b% model_number + 1)//" MESA asks for no rate. It needs none for twins, under "// &
                  "ignore_rlof_flag or in common-envelope mode.")
      end if
      told%ignored = ignores_overflow(b)
   end subroutine check_rate_source

   !> For a step that MESA has completed.
   subroutine check_step(b, table, settings, source, told)
      type(binary_info), intent(in) :: b
      type(table_t), intent(inout) :: table
      type(settings_t), intent(in) :: settings
      integer, intent(in) :: source  ! of the step's rate
      type(told_t), intent(inout) :: told
      type(transfer_t) :: flows
      type(error_t) :: error

      if (ignores_overflow(b)) return
      if (settings%enabled) call check_geometry(b, settings, source, told)
      if (failed(binary_error(b))) return
      call find_transfer(b, b% d_i, table, settings, flows, error)
      if (failed(error)) call warn_once(told%no_rate, "the history lacks our rate: "//error%message)
      if (failed(error) .or. source /= source_mtrate) return

      if (is_explicit(b) .and. flows%mdot > b% max_explicit_abs_mdot*msun_per_year) then
         call warn_once(told%capped, "the rate is "//word(flows%mdot/msun_per_year)//" Msun/yr, but the explicit scheme "// &
                        "caps it. Raise max_explicit_abs_mdot, or use the implicit scheme.")
      end if
      if (settings%method%scheme /= scheme_nozzle) return
      error = table_error(flows%inner)
      if (settings%outer_flow .and. .not. failed(error)) error = table_error(flows%outer)
      if (failed(error) .and. settings%stop_outside_table) then
         call fatal(error%message//". Make a wider table, or set scheme = 'deep', which needs none.")
      else if (failed(error)) then
         call warn_once(told%outside_table, error%message//". The ideal gas stands in (stop_outside_table = .false.).")
      end if
      if (flows%inner%thin_share < 1 .and. .not. told%far_from_deep) call compare_with_deep(b, table, settings, told)
   end subroutine check_step

   subroutine check_geometry(b, settings, source, told)
      type(binary_info), intent(in) :: b
      type(settings_t), intent(in) :: settings
      integer, intent(in) :: source
      type(told_t), intent(inout) :: told
      character(:), allocatable :: opening

      if (source == source_mtrate .and. has_two_stars(b) .and. .not. (settings%switch_donor .or. uses_contact_scheme(b)) .and. &
          b% rl_relative_gap(b% a_i) >= 0 .and. b% rl_relative_gap(b% d_i) < 0) then
         call warn_once(told%accretor, "the accretor fills its own Roche lobe, but star "//word(b% d_i)// &
                        " is still the donor. Set switch_donor for reverse transfer.")
      end if
      if (radius_over_outer_lobe(b) <= 1) return
      opening = "in model "//word(b% model_number)//" the donor passes its outer Lagrangian point, at overflow "// &
                word(b% rl_relative_gap(b% d_i))
      if (source == source_contact) then
         call warn_once(told%outer_kept, opening//", but no mass leaves there in contact. terminate_if_L2_overflow stops that.")
      else if (source /= source_mtrate) then
         call warn_once(told%outer_kept, opening//", but no mass leaves there while our rate is not applied.")
      else if (.not. settings%outer_flow) then
         call warn_once(told%outer_kept, opening//", but no mass leaves there. Set outer_flow = .true.")
      else if (.not. told%outer_opened) then
         call say(opening//". Gas now leaves the binary there.")
         told%outer_opened = .true.
      end if
   end subroutine check_geometry

   !> A great difference shows that the gas at the matching point is unlike that at the lobe. It is judged at periastron.
   subroutine compare_with_deep(b, table, settings, told)
      type(binary_info), intent(in) :: b
      type(table_t), intent(inout) :: table
      type(settings_t), intent(in) :: settings
      type(told_t), intent(inout) :: told
      type(star_view_t), target :: star
      type(rate_t) :: nozzle, deep
      type(error_t) :: error

      call view_star(b, b% d_i, star, error)
      star%eccentricity = 0
      if (.not. failed(error)) call mean_rate(star, table, settings%method, point_inner, 1.0_dp, nozzle, error)
      if (failed(error)) return
      call mean_rate(star, table, method_t(scheme_deep, coriolis=settings%method%coriolis), point_inner, 1.0_dp, deep, error)
      if (failed(error)) return
      if (max(nozzle%mdot, deep%mdot) <= notable_ratio*min(nozzle%mdot, deep%mdot)) return
      call warn_once(told%far_from_deep, "in model "//word(b% model_number)//", at overflow "//word(b% rl_relative_gap(b% d_i))// &
                     ", the nozzle rate is "//word(nozzle%mdot/deep%mdot)//" times the deep limit. Try a smaller "// &
                     "depth, or scheme = 'deep'.")
   end subroutine compare_with_deep

end module mtrate_checks
