!> Evaluates MESA's EOS on a grid of density and temperature. `mtrate mesa-eos` builds and runs it.
!>
!> Usage: sample_eos FOLDER [INLIST]. Standard input gives the sizes of the two axes, logRho, logT, and then a line "X Z" for
!> each composition. The n-th composition goes to FOLDER/sample_<n>.bin, as a stream of doubles in the order of
!> `sample_point`, with logT running faster than logRho. INLIST holds an &eos namelist.
program sample_eos
   use, intrinsic :: ieee_arithmetic, only: ieee_quiet_nan, ieee_value
   use, intrinsic :: iso_fortran_env, only: error_unit, input_unit
   use chem_def, only: ih1, ihe4, io16, num_chem_isos
   use chem_lib, only: chem_init
   use const_def, only: crad, dp
   use const_lib, only: const_init
   use eos_calls, only: evaluate_eos, start_eos
   use eos_def, only: i_chiRho, i_chiT, i_frac_FreeEOS, i_frac_OPAL_SCVH, i_gamma1, i_grad_ad, i_lnE, i_lnPgas, i_lnS, i_mu, &
                      num_eos_basic_results
   use eos_lib, only: alloc_eos_handle_using_inlist
   use math_lib, only: math_init
   implicit none

   integer, parameter :: num_columns = 10
   integer, pointer :: chem_id(:), net_iso(:)
   real(dp), allocatable :: logRho(:), logT(:)
   character(4096) :: folder, inlist
   real(dp) :: X, Z
   integer :: handle, num_rho, num_T, number, iostat

   call get_command_argument(1, folder)
   call get_command_argument(2, inlist)
   call start_mesa()
   read (input_unit, *) num_rho, num_T
   allocate (logRho(num_rho), logT(num_T))
   read (input_unit, *) logRho, logT
   number = 0
   do
      read (input_unit, *, iostat=iostat) X, Z
      if (iostat /= 0) exit
      number = number + 1
      call sample_composition(number, [X, max(1 - X - Z, 0.0_dp), Z])
   end do

contains

   subroutine start_mesa()
      integer :: ierr

      call const_init("", ierr)
      call require(ierr, "const_init")
      call math_init()
      call chem_init("isotopes.data", ierr)
      call require(ierr, "chem_init")
      call start_eos(ierr)
      call require(ierr, "eos_init")
      handle = alloc_eos_handle_using_inlist(inlist, ierr)
      call require(ierr, "reading the &eos namelist")

      ! FreeEOS and OPAL/SCVH, the only parts that are kept, see the metals through Z alone. Oxygen stands for them.
      allocate (chem_id(3), net_iso(num_chem_isos))
      chem_id = [ih1, ihe4, io16]
      net_iso = 0
      net_iso(chem_id) = [1, 2, 3]
   end subroutine start_mesa

   subroutine require(ierr, step)
      integer, intent(in) :: ierr
      character(*), intent(in) :: step

      if (ierr == 0) return
      write (error_unit, "(2a)") "MESA failed in ", step
      stop 1
   end subroutine require

   subroutine sample_composition(number, xa)
      integer, intent(in) :: number
      real(dp), intent(in) :: xa(:)  ! mass fractions of chem_id
      character(32) :: name
      integer :: output, i, j

      write (name, "(a,i0,a)") "sample_", number, ".bin"
      open (newunit=output, file=trim(folder)//"/"//name, access="stream", status="replace", action="write")
      do i = 1, size(logRho)
         do j = 1, size(logT)
            write (output) sample_point(xa, logRho(i), logT(j))
         end do
      end do
      close (output)
   end subroutine sample_composition

   !> logP, logE, logS, chiRho, chiT, gamma1, grad_ad, mu, and the shares of FreeEOS and OPAL/SCVH. NaN where MESA fails.
   function sample_point(xa, logRho, logT) result(columns)
      real(dp), intent(in) :: xa(:), logRho, logT
      real(dp) :: columns(num_columns), res(num_eos_basic_results), pressure
      integer :: ierr

      call evaluate_eos(handle, chem_id, net_iso, xa, logRho, logT, res, ierr)
      if (ierr /= 0) then
         columns = ieee_value(1.0_dp, ieee_quiet_nan)
         return
      end if
      pressure = exp(res(i_lnPgas)) + crad*10**(4*logT)/3
      columns = [log10(pressure), res([i_lnE, i_lnS])/log(10.0_dp), &
                 res([i_chiRho, i_chiT, i_gamma1, i_grad_ad, i_mu, i_frac_FreeEOS, i_frac_OPAL_SCVH])]
   end function sample_point

end program sample_eos
