!> Three functions of the C library that Fortran lacks. Every Fortran program links to it already.
module mtrate_libm
   use, intrinsic :: iso_c_binding, only: c_double
   implicit none
   private
   public :: cbrt, expm1, log1p

   ! One body each: declared through a shared abstract interface, gfortran 12 passes x by reference.
   interface
      pure real(c_double) function cbrt(x) bind(c, name="cbrt")
         import :: c_double
         implicit none
         real(c_double), value, intent(in) :: x
      end function cbrt

      pure real(c_double) function expm1(x) bind(c, name="expm1")
         import :: c_double
         implicit none
         real(c_double), value, intent(in) :: x
      end function expm1

      pure real(c_double) function log1p(x) bind(c, name="log1p")
         import :: c_double
         implicit none
         real(c_double), value, intent(in) :: x
      end function log1p
   end interface
end module mtrate_libm
