!> Stands in for MESA's module of this name, with only what every version from r15140 to 26.4.1 has.
module star_def
   use const_def, only: dp
   implicit none
   private

   integer, parameter, public :: keep_going = 0, terminate = 3
   integer, parameter, public :: t_min_timestep_limit = 1, t_xtra9 = 2
   character(128), public :: termination_code_str(t_xtra9) = [character(128) :: "min_timestep_limit", ""]

   !> As in MESA, the arrays are longer than nz.
   type, public :: star_info
      integer :: nz
      real(dp), pointer, dimension(:) :: r => null(), rmid => null(), rho => null(), T => null(), Pgas => null(), Prad => null(), &
                                         mu => null(), gamma1 => null(), X => null(), Z => null()
      logical :: v_flag = .false., u_flag = .false.
      integer :: termination_code = 0
   end type star_info
end module star_def
