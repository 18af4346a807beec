!> The stars need no extras: mtrate acts on the binary alone.
module run_star_extras
   implicit none
   private
   public :: extras_controls

contains

   subroutine extras_controls(id, ierr)
      use star_def, only: star_info, star_ptr
      integer, intent(in) :: id
      integer, intent(out) :: ierr
      type(star_info), pointer :: s

      call star_ptr(id, s, ierr)
      if (ierr /= 0) return
      s% job% warn_run_star_extras = .false.
   end subroutine extras_controls

end module run_star_extras
