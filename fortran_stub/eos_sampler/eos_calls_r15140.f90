!> The two calls into MESA's EOS whose arguments depend on the version: r15140.
module eos_calls
   use chem_lib, only: basic_composition_info
   use const_def, only: dp
   use eos_def, only: num_eos_basic_results
   use eos_lib, only: eos_init, eosDT_get
   implicit none
   private
   public :: start_eos, evaluate_eos

contains

   subroutine start_eos(ierr)
      integer, intent(out) :: ierr

      call eos_init("", "", "", .true., ierr)
   end subroutine start_eos

   subroutine evaluate_eos(handle, chem_id, net_iso, xa, logRho, logT, res, ierr)
      integer, intent(in) :: handle
      integer, pointer, intent(in) :: chem_id(:), net_iso(:)
      real(dp), intent(in) :: xa(:)  ! mass fractions
      real(dp), intent(in) :: logRho, logT  ! log10 of g/cm^3 and K
      real(dp), intent(inout) :: res(:)
      integer, intent(out) :: ierr
      real(dp), dimension(num_eos_basic_results) :: d_dlnd, d_dlnT, d_dabar, d_dzbar
      real(dp) :: X, Y, Z, abar, zbar, z2bar, z53bar, ye, mass_correction, sumx

      call basic_composition_info(size(xa), chem_id, xa, X, Y, Z, abar, zbar, z2bar, z53bar, ye, mass_correction, sumx)
      call eosDT_get(handle, Z, X, abar, zbar, size(xa), chem_id, net_iso, xa, 10**logRho, logRho, 10**logT, logT, &
                     res, d_dlnd, d_dlnT, d_dabar, d_dzbar, ierr)
   end subroutine evaluate_eos

end module eos_calls
