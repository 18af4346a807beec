!> What must be settled before MESA tries a step: which star is the donor, and how much of its flow leaves by the outer point.
!> It follows from the last accepted model alone, so every try of the step has the same plan, and a restart finds it again.
module mtrate_plan
   use binary_def, only: binary_info
   use mtrate_binary, only: find_transfer, mass_ratio, transfer_t
   use mtrate_constants, only: dp
   use mtrate_lagrange, only: outer_angular_momentum
   use mtrate_outer_flow, only: outer_loss_t
   use mtrate_settings, only: settings_t
   use mtrate_status, only: error_t, failed
   use mtrate_table, only: table_t
   use star_def, only: star_info
   implicit none
   private
   public :: plan_t, make_plan, switch_donor

   type :: plan_t
      integer :: model_number = -1  ! of the model that it follows from
      integer :: new_donor = 0  ! none
      real(dp) :: first_trial = 0  ! the new donor's rate, g/s
      type(outer_loss_t) :: loss
   end type plan_t

contains

   !> After an error, the plan holds as much as could be found.
   subroutine make_plan(b, table, settings, plan, error)
      type(binary_info), intent(in) :: b
      type(table_t), intent(inout) :: table
      type(settings_t), intent(in) :: settings
      type(plan_t), intent(out) :: plan
      type(error_t), intent(out) :: error
      type(transfer_t) :: flows, reverse

      plan%model_number = b% model_number
      call find_transfer(b, b% d_i, table, settings, flows, error)
      if (failed(error)) return
      plan%loss = outer_loss(flows, b% d_i)
      if (.not. settings%switch_donor .or. b% point_mass_i /= 0) return

      call find_transfer(b, b% a_i, table, settings, reverse, error)
      if (failed(error)) return
      if (reverse%mdot > flows%mdot) plan = plan_t(b% model_number, b% a_i, reverse%mdot, outer_loss(reverse, b% a_i))

   contains

      type(outer_loss_t) function outer_loss(of, i) result(loss)
         type(transfer_t), intent(in) :: of
         integer, intent(in) :: i

         loss = outer_loss_t()
         if (.not. (settings%outer_flow .and. of%mdot > 0)) return
         loss = outer_loss_t(of%outer%mdot/of%mdot, outer_angular_momentum(mass_ratio(b, i)))
      end function outer_loss

   end subroutine make_plan

   !> For every try: a retry brings back the old donor and its rate, while a redo keeps the new one and the search's next trial.
   subroutine switch_donor(b, plan)
      type(binary_info), intent(inout) :: b
      type(plan_t), intent(in) :: plan
      type(star_info), pointer :: old_donor

      if (plan%new_donor /= b% a_i) return
      b% a_i = b% d_i
      b% d_i = plan%new_donor
      old_donor => b% s_donor
      b% s_donor => b% s_accretor
      b% s_accretor => old_donor
      b% mtransfer_rate = -plan%first_trial
   end subroutine switch_donor

end module mtrate_plan
