!> The rates of one donor. Standard input gives, in cgs: a line "mass radius n"; n lines "r rho T P gamma1 X Z" from the surface
!> inward; then lines "lobe q depth eccentricity", with the lobe at periastron. For each of those it prints
!> "mdot rho0 T0 kappa mach status", with mdot in g/s.
program donor
   use command_line, only: open_named_table, quit, read_row, stop_if_failed
   use mtrate_constants, only: dp
   use mtrate_donor, only: orbit_rate, rate_t
   use mtrate_envelope, only: envelope_t, view_envelope
   use mtrate_status, only: error_t
   use mtrate_table, only: table_t
   implicit none

   integer, parameter :: num_phases = 500, max_points = 10**6
   type(table_t), save :: table
   type(error_t), save :: error
   real(dp), allocatable, target, save :: points(:, :)
   type(envelope_t) :: envelope
   type(rate_t) :: rate
   real(dp) :: star(3), orbit(4), phase_mdot(num_phases)
   logical :: found
   integer :: k

   call open_named_table(table, "donor DIR < a donor and its orbits")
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
      call orbit_rate(table, envelope, orbit(1), orbit(2), orbit(3), orbit(4), rate, phase_mdot, error)
      call stop_if_failed(error)
      print "(5(es24.16e3,1x),i0)", rate%mdot, rate%start%rho, rate%start%T, rate%flow%kappa, rate%flow%mach, rate%flow%status
   end do
end program donor
