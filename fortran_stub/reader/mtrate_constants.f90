!> The real kinds, and physical constants in cgs with the values of MESA's const_def.
module mtrate_constants
   use, intrinsic :: iso_fortran_env, only: real32, real64
   implicit none
   private

   integer, parameter, public :: sp = real32, dp = real64

   real(dp), parameter, public :: pi = acos(-1.0_dp)
   real(dp), parameter, public :: gravitational_constant = 6.67430e-8_dp
   real(dp), parameter, public :: boltzmann_constant = 1.380649e-16_dp
   real(dp), parameter, public :: radiation_constant = 4*5.670374419e-5_dp/2.99792458e10_dp
   real(dp), parameter, public :: proton_mass = 1.67262192369e-24_dp
   real(dp), parameter, public :: msun_per_year = 1.3271244e26_dp/gravitational_constant/31557600  ! g/s
end module mtrate_constants
