!> Looks up each line "rho0 T0 dphi X Z" of standard input, in cgs, and prints "flux kappa mach status".
program query
   use command_line, only: open_named_table, read_row, stop_if_failed
   use mtrate_constants, only: dp
   use mtrate_lookup, only: flow_t, look_up
   use mtrate_status, only: error_t
   use mtrate_table, only: table_t
   implicit none

   type(table_t), save :: table
   type(error_t), save :: error
   type(flow_t) :: flow
   real(dp) :: row(5)
   logical :: found

   call open_named_table(table, "query DIR < lines of rho0 T0 dphi X Z")
   do
      call read_row("rho0 T0 dphi X Z", row, found)
      if (.not. found) exit
      call look_up(table, rho0=row(1), T0=row(2), dphi=row(3), X=row(4), Z=row(5), flow=flow, error=error)
      call stop_if_failed(error)
      print "(3(es24.16e3,1x),i0)", flow%flux, flow%kappa, flow%mach, flow%status
   end do
end program query
