! Roche-lobe overflow from an mtrate table. `mtrate mesa-setup` writes mtrate.inc; the settings are in inlist_mtrate.
! Arguments without an intent have none in MESA's interfaces.
include "mtrate.inc"

module run_binary_extras
   use binary_def, only: binary_info, binary_ptr, maxlen_binary_history_column_name
   use const_def, only: dp
   use mtrate_hook, only: mtrate_finish_step, mtrate_history_columns, mtrate_num_history_columns, mtrate_rlo_mdot, mtrate_startup
   use star_def, only: keep_going
   implicit none
   private
   public :: extras_binary_controls

contains

   ! allow(missing-intent)
   subroutine extras_binary_controls(binary_id, ierr)
      integer :: binary_id
      integer, intent(out) :: ierr
      type(binary_info), pointer :: b

      call binary_ptr(binary_id, b, ierr)
      if (ierr /= 0) return

      b% other_rlo_mdot => mtrate_rlo_mdot
      b% extras_binary_startup => extras_binary_startup
      b% extras_binary_finish_step => extras_binary_finish_step
      b% how_many_extra_binary_history_columns => how_many_extra_binary_history_columns
      b% data_for_extra_binary_history_columns => data_for_extra_binary_history_columns
      b% warn_binary_extra = .false.
   end subroutine extras_binary_controls

   integer function extras_binary_startup(binary_id, restart, ierr)
      integer, intent(in) :: binary_id
      logical, intent(in) :: restart
      integer, intent(out) :: ierr

      call mtrate_startup(binary_id, ierr)
      extras_binary_startup = keep_going
   end function extras_binary_startup

   integer function extras_binary_finish_step(binary_id)
      integer, intent(in) :: binary_id

      extras_binary_finish_step = mtrate_finish_step(binary_id)
   end function extras_binary_finish_step

   integer function how_many_extra_binary_history_columns(binary_id)
      integer, intent(in) :: binary_id

      how_many_extra_binary_history_columns = mtrate_num_history_columns
   end function how_many_extra_binary_history_columns

   ! allow(missing-intent)
   subroutine data_for_extra_binary_history_columns(binary_id, n, names, vals, ierr)
      integer, intent(in) :: binary_id, n
      character(maxlen_binary_history_column_name) :: names(n)
      real(dp) :: vals(n)
      integer, intent(out) :: ierr

      ! mtrate fills the first mtrate_num_history_columns entries. Your own columns go after them.
      call mtrate_history_columns(binary_id, names, vals, ierr)
   end subroutine data_for_extra_binary_history_columns

end module run_binary_extras
