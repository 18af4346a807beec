!> The rates of one donor. Standard input gives, in cgs: a line "mass radius n"; n lines "r rho T P gamma1 X Z" from the surface
!> inward; then lines "lobe q depth eccentricity", with the lobe at periastron. For each of those it prints
!> "mdot rho0 T0 kappa mach status", with mdot in g/s.
!>
!> With --all after the table, it takes the ideal gas past the table's edge, and goes on: "j_outer fall outer_overflow l2_overflow",
!> where `fall` is the share by which the rate at periastron has fallen. Then come four rates each for the nozzle, the deep limit
!> and Marchant: through L1 and the outer point, first without the Coriolis factor and then with it. Last come the
!> nozzle's rate from few phases of the orbit, and its rates at seven equal steps of the true anomaly.
program donor
   use command_line, only: open_named_table, quit, read_row, stop_if_failed
   use mtrate_constants, only: dp
   use mtrate_donor, only: orbit_rate, point_inner, point_outer, rate_fall, rate_t, scheme_deep, scheme_marchant, scheme_nozzle
   use mtrate_envelope, only: envelope_t, view_envelope
   use mtrate_lagrange, only: outer_angular_momentum
   use mtrate_roche, only: l2_over_lobe, outer_over_lobe
   use mtrate_status, only: error_t
   use mtrate_table, only: table_t
   implicit none

   integer, parameter :: max_points = 10**6
   integer, parameter :: schemes(*) = [scheme_nozzle, scheme_deep, scheme_marchant]
   type(table_t), save :: table
   type(error_t), save :: error
   real(dp), allocatable, target, save :: points(:, :)
   real(dp), allocatable, save :: more(:)
   type(envelope_t) :: envelope
   type(rate_t) :: rate
   real(dp) :: star(3), orbit(4), phase_mdot(7), no_phases(0)
   logical :: found, in_full
   integer :: k

   call open_named_table(table, "donor DIR [--all] < a donor and its orbits", "--all", in_full)
   call read_row("mass radius n", star, found)
   if (.not. found) call quit("there is no donor on standard input")
   if (.not. (star(3) >= 0 .and. star(3) <= max_points)) call quit("n must lie between 2 and a million")
   allocate (points(nint(star(3)), 7))
   do k = 1, size(points, 1)
      call read_row("r rho T P gamma1 X Z", points(k, :), found)
      if (.not. found) call quit("the donor has fewer than n points")
   end do
   call view_envelope(envelope, mass=star(1), radius=star(2), r=points(:, 1), rho=points(:, 2), T=points(:, 3), P=points(:, 4), &
                      gamma1=points(:, 5), X=points(:, 6), Z=points(:, 7), error=error)
   call stop_if_failed(error)

   do
      call read_row("lobe q depth eccentricity", orbit, found)
      if (.not. found) exit
      call orbit_rate(table, envelope, orbit(1), orbit(2), orbit(3), orbit(4), rate, phase_mdot, error, ideal_outside=in_full)
      call stop_if_failed(error)
      allocate (more(0))
      if (in_full) more = [outer_angular_momentum(orbit(2)), fall(), &
                           star(2)/(orbit(1)*[outer_over_lobe(orbit(2)), l2_over_lobe(orbit(2))]) - 1, &
                           (both_points(schemes(k), .false.), both_points(schemes(k), .true.), k=1, size(schemes)), &
                           quick_average(), phase_mdot]
      print "(5(es24.16e3,1x),i0,*(1x,es24.16e3))", &
         rate%mdot, rate%start%rho, rate%start%T, rate%flow%kappa, rate%flow%mach, rate%flow%status, more
      deallocate (more)
   end do

contains

   function both_points(scheme, coriolis) result(mdot)
      integer, intent(in) :: scheme
      logical, intent(in) :: coriolis
      real(dp) :: mdot(point_inner:point_outer)
      type(rate_t) :: other
      integer :: point

      do point = point_inner, point_outer
         call orbit_rate(table, envelope, orbit(1), orbit(2), orbit(3), orbit(4), other, no_phases, error, scheme, point, &
                         coriolis=coriolis, ideal_outside=.true.)
         call stop_if_failed(error)
         mdot(point) = other%mdot
      end do
   end function both_points

   real(dp) function quick_average() result(mdot)
      type(rate_t) :: other

      call orbit_rate(table, envelope, orbit(1), orbit(2), orbit(3), orbit(4), other, no_phases, error, quick=.true., &
                      ideal_outside=.true.)
      call stop_if_failed(error)
      mdot = other%mdot
   end function quick_average

   real(dp) function fall() result(share)
      real(dp) :: peak_overflow

      call rate_fall(table, envelope, orbit(1), orbit(2), orbit(3), share, peak_overflow, error)
      call stop_if_failed(error)
   end function fall

end program donor
