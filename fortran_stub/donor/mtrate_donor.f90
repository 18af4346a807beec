!> The rate of a star, from far detached to deep overflow, by any prescription. Mirrors mtrate/donors/_average.py.
module mtrate_donor
   use, intrinsic :: ieee_arithmetic, only: ieee_is_finite, ieee_quiet_nan, ieee_value
   use mtrate_constants, only: dp, gravitational_constant
   use mtrate_deep, only: deep_flow
   use mtrate_envelope, only: envelope_t, layers_t, sum_layers
   use mtrate_gaps, only: fill_gaps
   use mtrate_marchant, only: integrals_t, integrate_layers, marchant_flow
   use mtrate_nozzle, only: nozzle_flow
   use mtrate_orbit, only: num_nodes, orbit_nodes, phase_stretch
   use mtrate_rate, only: add_thin_tail, rate_t, surface_cT2
   use mtrate_roche, only: lobe_fraction
   use mtrate_status, only: error_bad_input, error_no_rate, error_outside_table, error_t, failed, failure, flow_out_of_table, &
                            flow_untrusted_eos
   use mtrate_stencil, only: find_cell
   use mtrate_table, only: table_t
   use mtrate_text, only: word
   use mtrate_throat, only: inner_throat, outer_throat, throat_t, widened
   implicit none
   private
   public :: rate_t, donor_rate, orbit_rate, rate_fall
   public :: scheme_nozzle, scheme_deep, scheme_marchant, point_inner, point_outer
   public :: method_t, unchecked_rate, orbit_error, table_error  ! for the hook

   integer, parameter :: scheme_nozzle = 1, scheme_deep = 2, scheme_marchant = 3
   integer, parameter :: point_inner = 1, point_outer = 2

   type :: method_t
      integer :: scheme = scheme_deep
      real(dp) :: depth = 1  ! pressure scale heights from the Roche lobe down to the nozzle's matching point
      logical :: coriolis = .true.
      logical :: quick = .true.  ! interpolate overflowing phases, as far as an average good to 1e-3 allows
   end type method_t

   !> A scheme, with the sums over the star's layers that it needs at any phase of one orbit.
   type :: solver_t
      integer :: scheme
      type(layers_t) :: layers
      type(integrals_t) :: marchant
   end type solver_t

   real(dp), parameter :: highest_q = 1.0e4_dp

contains

   !> The rate in a circular orbit.
   subroutine donor_rate(table, envelope, lobe, q, depth, rate, error, scheme, point, coriolis, ideal_outside)
      type(table_t), intent(inout) :: table  ! need be open for the nozzle only
      type(envelope_t), intent(in) :: envelope
      real(dp), intent(in) :: lobe  ! Roche-lobe radius, cm
      real(dp), intent(in) :: q  ! donor mass / accretor mass
      real(dp), intent(in) :: depth  ! pressure scale heights from the lobe down to the start of the nozzle
      type(rate_t), intent(out) :: rate
      type(error_t), intent(out) :: error
      integer, intent(in), optional :: scheme, point  ! by default the nozzle, through L1
      logical, intent(in), optional :: coriolis  ! apply the factor for the Coriolis force; by default to the deep limit alone
      logical, intent(in), optional :: ideal_outside  ! take the ideal gas past the table's edge, in place of an error
      real(dp) :: phase_mdot(1)

      call orbit_rate(table, envelope, lobe, q, depth, 0.0_dp, rate, phase_mdot, error, scheme, point, .true., coriolis, &
                      ideal_outside)
   end subroutine donor_rate

   !> `rate%mdot` is the average over the orbit. The rest of `rate` describes periastron.
   subroutine orbit_rate(table, envelope, periastron_lobe, q, depth, eccentricity, rate, phase_mdot, error, scheme, point, quick, &
                         coriolis, ideal_outside)
      type(table_t), intent(inout) :: table
      type(envelope_t), intent(in) :: envelope
      real(dp), intent(in) :: periastron_lobe  ! cm
      real(dp), intent(in) :: q, depth, eccentricity
      type(rate_t), intent(out) :: rate
      real(dp), intent(out) :: phase_mdot(:)  ! g/s, at equal steps of the true anomaly from periastron
      type(error_t), intent(out) :: error
      integer, intent(in), optional :: scheme, point
      logical, intent(in), optional :: quick  ! solve some phases, and interpolate the rest
      logical, intent(in), optional :: coriolis, ideal_outside
      type(method_t) :: method
      integer :: which

      method = method_t(scheme_nozzle, depth, quick=given_or(quick, .false.))
      if (present(scheme)) method%scheme = scheme
      method%coriolis = given_or(coriolis, method%scheme == scheme_deep)
      which = point_inner
      if (present(point)) which = point
      call unchecked_rate(table, envelope, method, which, periastron_lobe, q, eccentricity, rate, error, phase_mdot)
      if (.not. failed(error)) error = orbit_error(envelope%photosphere%r, periastron_lobe, q)
      if (.not. (failed(error) .or. given_or(ideal_outside, .false.))) error = table_error(rate)
      if (.not. failed(error)) return
      rate%mdot = ieee_value(rate%mdot, ieee_quiet_nan)
      phase_mdot = rate%mdot
   end subroutine orbit_rate

   !> Why no prescription holds in this orbit, if so.
   function orbit_error(radius, periastron_lobe, q) result(error)
      real(dp), intent(in) :: radius, periastron_lobe  ! cm
      real(dp), intent(in) :: q
      type(error_t) :: error

      if (radius >= periastron_lobe/lobe_fraction(q)) then
         error = failure(error_no_rate, "the companion is inside the donor, and no Roche-lobe rate holds in a common envelope")
      else if (q > highest_q) then
         error = failure(error_no_rate, "q = "//word(q)//" is above "//word(highest_q)//", where the donor can shed gas all "// &
                         "round its equator, and no Roche-lobe rate holds")
      end if
   end function orbit_error

   function table_error(rate) result(error)
      type(rate_t), intent(in) :: rate
      type(error_t) :: error

      if (.not. rate%outside_table) return
      error = failure(error_outside_table, "the matching point is outside the table, at or near log_rho0 = "// &
                      word(log10(rate%start%rho))//", log_T0 = "//word(log10(rate%start%T))//", X = "//word(rate%start%X)// &
                      ", Z = "//word(rate%start%Z))
   end function table_error

   !> `orbit_rate`, carried on smoothly where that gives none. A search for the rate passes through such states.
   subroutine unchecked_rate(table, envelope, method, point, periastron_lobe, q, eccentricity, rate, error, phase_mdot)
      type(table_t), intent(inout) :: table
      type(envelope_t), intent(in) :: envelope
      type(method_t), intent(in) :: method
      integer, intent(in) :: point
      real(dp), intent(in) :: periastron_lobe, q, eccentricity
      type(rate_t), intent(out) :: rate
      type(error_t), intent(out) :: error
      real(dp), intent(out), optional :: phase_mdot(:)
      type(throat_t) :: throat
      type(solver_t) :: solver
      real(dp) :: top

      solver%scheme = method%scheme
      if (.not. (eccentricity >= 0 .and. eccentricity < 1)) then
         error = failure(error_bad_input, "an orbit needs 0 <= eccentricity < 1")
      else if (.not. all([periastron_lobe, q, method%depth] > 0 .and. ieee_is_finite([periastron_lobe, q, method%depth]))) then
         error = failure(error_bad_input, "the lobe radius, q and depth must be positive and finite")
      else if (point == point_inner) then
         throat = inner_throat(envelope, periastron_lobe, q, method%depth, method%coriolis)
      else if (point == point_outer) then
         throat = outer_throat(envelope, periastron_lobe, q, method%depth, method%coriolis)
         if (solver%scheme == scheme_marchant) solver%scheme = scheme_deep  ! Marchant's area is that of L1
      else
         error = failure(error_bad_input, "the point must be point_inner or point_outer")
      end if
      if (failed(error)) return
      if (solver%scheme /= scheme_nozzle) throat%depth = 1  ! the width of the join to the thin rate

      if (solver%scheme == scheme_nozzle) then
         top = merge(envelope%photosphere%r, throat%radius, eccentricity > 0)
         call sum_layers(envelope, top, throat%radius, throat%depth, solver%layers)
      else if (solver%scheme == scheme_marchant) then
         call sum_layers(envelope, envelope%photosphere%r, throat%radius, 0.0_dp, solver%layers)
         call integrate_layers(envelope, solver%layers, q, solver%marchant)
      end if
      call solve(table, envelope, throat, solver, rate, error)
      if (failed(error)) return
      if (eccentricity > 0) then
         call average(table, envelope, throat, solver, method%quick, eccentricity, rate, error, phase_mdot)
      else if (present(phase_mdot)) then
         phase_mdot = rate%mdot
      end if
   end subroutine unchecked_rate

   !> By what share the nozzle rate lies below the greatest one from contact up to this overflow, and where that is.
   subroutine rate_fall(table, envelope, lobe, q, depth, share, peak_overflow, error)
      type(table_t), intent(inout) :: table
      type(envelope_t), intent(in) :: envelope
      real(dp), intent(in) :: lobe, q, depth
      real(dp), intent(out) :: share, peak_overflow
      type(error_t), intent(out) :: error
      integer, parameter :: samples = 64
      real(dp) :: height, reach, lobes(samples), mdot(samples)
      type(rate_t) :: rate
      integer :: i

      share = 0
      peak_overflow = envelope%photosphere%r/lobe - 1
      height = envelope%photosphere%P_over_rho*envelope%photosphere%r**2/(gravitational_constant*envelope%mass)
      ! From where the join to the thin rate ends, in steps that grow with the distance from contact.
      reach = asinh((envelope%photosphere%r - lobe)/height) + asinh(depth)
      if (reach <= 0) return
      lobes = [(envelope%photosphere%r - height*sinh(reach*(i - 1)/(samples - 1) - asinh(depth)), i=1, samples - 1), lobe]
      do i = 1, samples
         call donor_rate(table, envelope, lobes(i), q, depth, rate, error, ideal_outside=.true.)
         if (failed(error)) return
         mdot(i) = rate%mdot
      end do
      if (maxval(mdot) > 0) share = 1 - mdot(samples)/maxval(mdot)
      peak_overflow = envelope%photosphere%r/lobes(maxloc(mdot, 1)) - 1
   end subroutine rate_fall

   subroutine solve(table, envelope, throat, solver, rate, error)
      type(table_t), intent(inout) :: table
      type(envelope_t), intent(in) :: envelope
      type(throat_t), intent(in) :: throat
      type(solver_t), intent(in) :: solver
      type(rate_t), intent(out) :: rate
      type(error_t), intent(out) :: error

      select case (solver%scheme)
      case (scheme_nozzle)
         call nozzle_flow(table, envelope, solver%layers, throat, rate, error)
      case (scheme_deep)
         call deep_flow(envelope, throat, rate, error)
      case (scheme_marchant)
         call marchant_flow(envelope, solver%layers, solver%marchant, throat, rate, error)
      case default
         error = failure(error_bad_input, "the scheme must be scheme_nozzle, scheme_deep or scheme_marchant")
      end select
      if (failed(error)) return
      call add_thin_tail(envelope, throat, rate)
      rate%outside_table = rate%thin_share < 1 .and. any(rate%flow%status == [flow_out_of_table, flow_untrusted_eos])
      if (ieee_is_finite(rate%mdot) .and. ieee_is_finite(rate%start%gamma1)) return
      error = failure(error_bad_input, "the donor's outer layers hold unphysical values")
   end subroutine solve

   !> Turns the rate at periastron into the average over the orbit.
   subroutine average(table, envelope, periastron, solver, quick, eccentricity, rate, error, phase_mdot)
      type(table_t), intent(inout) :: table
      type(envelope_t), intent(in) :: envelope
      type(throat_t), intent(in) :: periastron
      type(solver_t), intent(in) :: solver
      logical, intent(in) :: quick
      real(dp), intent(in) :: eccentricity
      type(rate_t), intent(inout) :: rate
      type(error_t), intent(out) :: error
      real(dp), intent(out), optional :: phase_mdot(:)
      real(dp), parameter :: negligible = 1.0e-30_dp  ! of the rate at periastron
      real(dp), dimension(num_nodes, 2) :: stretch, weight, mdot
      real(dp) :: fill, height
      type(rate_t) :: phase, contact  ! all detached phases share the flow at contact
      integer :: i

      fill = envelope%photosphere%r/periastron%radius
      height = surface_cT2(envelope)*envelope%photosphere%r/(gravitational_constant*envelope%mass)
      call orbit_nodes(eccentricity, fill, height, stretch, weight)
      mdot = 0
      contact = rate
      if (fill > 1) then
         call solve_overflowing_nodes()
         if (.not. failed(error)) call solve_phase(stretch(1, 2), contact)
         if (failed(error)) return
      end if
      do i = 1, num_nodes
         call add_thin_tail(envelope, widened(envelope, periastron, stretch(i, 2)), contact)
         mdot(i, 2) = contact%mdot
         if (has_faded() .or. .not. weight(i, 2) > 0) exit
      end do
      if (present(phase_mdot)) call fill_phases([1.0_dp, stretch(:, 1), stretch(1, 2)], [rate%mdot, mdot(:, 1), mdot(1, 2)])
      rate%mdot = sum(weight*mdot)

   contains

      subroutine solve_overflowing_nodes()
         real(dp) :: x(num_nodes)
         logical, dimension(num_nodes) :: known, wanted
         integer :: i

         x = log(max(1 - stretch(:, 1)/fill, 0.0_dp) + height)
         known = .false.
         ! Only a phase of the nozzle costs more than its interpolation. In a nearly circular orbit the phases can be too close
         ! for their distance to have digits.
         wanted = .not. (quick .and. solver%scheme == scheme_nozzle .and. all(x(2:) < x(:num_nodes - 1)))
         wanted([1, num_nodes]) = .true.
         do while (any(wanted))
            do i = 1, num_nodes
               if (.not. wanted(i)) cycle
               call solve_phase(stretch(i, 1), phase)
               if (failed(error)) return
               mdot(i, 1) = phase%mdot
            end do
            known = known .or. wanted
            if (all(known)) return
            call fill_gaps(x, weight(:, 1), known, mdot(:, 1), wanted)
         end do
      end subroutine solve_overflowing_nodes

      !> Under `quick`, the logarithm of an overflowing phase's rate is taken as linear between the nodes.
      subroutine fill_phases(nodes, node_mdot)
         real(dp), intent(in) :: nodes(:), node_mdot(:)  ! the stretch and the rate, from periastron to contact
         real(dp) :: s, t
         integer :: i, k, n

         n = size(phase_mdot)
         phase_mdot = 0
         do i = 1, min(n/2 + 1, n)
            s = phase_stretch(eccentricity, i, n)
            if (s >= fill) then
               call add_thin_tail(envelope, widened(envelope, periastron, s), contact)
               phase_mdot(i) = contact%mdot
               if (quick .and. has_faded()) exit
            else if (quick) then
               call find_cell(nodes, s, k, t)
               phase_mdot(i) = node_mdot(k)**(1 - t)*node_mdot(k + 1)**t
            else
               call solve_phase(s, phase)
               if (failed(error)) return
               phase_mdot(i) = phase%mdot
            end if
         end do
         phase_mdot(n:n/2 + 2:-1) = phase_mdot(2:(n + 1)/2)
      end subroutine fill_phases

      subroutine solve_phase(stretch, found)
         real(dp), intent(in) :: stretch
         type(rate_t), intent(out) :: found

         call solve(table, envelope, widened(envelope, periastron, stretch), solver, found, error)
         rate%outside_table = rate%outside_table .or. found%outside_table
      end subroutine solve_phase

      logical function has_faded()
         has_faded = contact%thin_share >= 1 .and. contact%mdot <= negligible*rate%mdot
      end function has_faded

   end subroutine average

   pure logical function given_or(option, default)
      logical, intent(in), optional :: option
      logical, intent(in) :: default

      given_or = default
      if (present(option)) given_or = option
   end function given_or

end module mtrate_donor
