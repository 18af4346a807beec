!> The two calls into MESA's EOS whose arguments depend on the version: 21.12.1 and later.
module eos_calls
   use const_def, only: dp
   use eos_def, only: num_eos_basic_results, num_eos_d_dxa_results
   use eos_lib, only: eos_init, eosDT_get
   implicit none
   private
   public :: start_eos, evaluate_eos

contains

   subroutine start_eos(ierr)
      integer, intent(out) :: ierr

      call eos_init("", .true., ierr)
   end subroutine start_eos

   subroutine evaluate_eos(handle, chem_id, net_iso, xa, logRho, logT, res, ierr)
      integer, intent(in) :: handle
      integer, pointer, intent(in) :: chem_id(:), net_iso(:)
      real(dp), intent(in) :: xa(:)  ! mass fractions
      real(dp), intent(in) :: logRho, logT  ! log10 of g/cm^3 and K
      real(dp), intent(inout) :: res(:)
      integer, intent(out) :: ierr
      real(dp) :: d_dlnd(num_eos_basic_results), d_dlnT(num_eos_basic_results), d_dxa(num_eos_d_dxa_results, size(xa))

      call eosDT_get(handle, size(xa), chem_id, net_iso, xa, 10**logRho, logRho, 10**logT, logT, res, d_dlnd, d_dlnT, d_dxa, ierr)
   end subroutine evaluate_eos

end module eos_calls
