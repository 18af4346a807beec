!> Marchant et al. (2021): Kolb & Ritter's rate with the total pressure, and L1's area to fourth order.
!> Mirrors mtrate/rates/_marchant.py.
module mtrate_marchant
   use mtrate_constants, only: dp, log1p
   use mtrate_envelope, only: envelope_t, find_point, layers_t, locate, potential_at
   use mtrate_lagrange, only: inner_point, lagrange_point_t
   use mtrate_lookup, only: flow_t
   use mtrate_rate, only: rate_t, saturated_flux
   use mtrate_status, only: error_t, failed, flow_solved
   use mtrate_throat, only: coriolis_factor, throat_t
   implicit none
   private
   public :: integrals_t, integrate_layers, marchant_flow

   !> From the photosphere down to each of the layers. They serve all phases of an orbit.
   type :: integrals_t
      private
      real(dp), allocatable :: integrand(:)  ! F_3 sqrt(P / rho) P
      real(dp), allocatable :: thick(:), moment(:)  ! its integral over ln P; and that with the layer's potential as a weight
      type(lagrange_point_t) :: l1
   end type integrals_t

contains

   pure subroutine integrate_layers(envelope, layers, q, integrals)
      type(envelope_t), intent(in) :: envelope
      type(layers_t), intent(in) :: layers  ! from the photosphere
      real(dp), intent(in) :: q
      type(integrals_t), intent(out) :: integrals
      integer :: first, last

      integrals%l1 = inner_point(q)
      first = layers%first
      last = layers%last
      allocate (integrals%integrand(first:last), integrals%thick(first:last), integrals%moment(first:last))
      associate (f => integrals%integrand, thick => integrals%thick, moment => integrals%moment, &
                 depth => layers%depth, potential => layers%potential)
         f(first) = integrand(envelope%photosphere%gamma1, envelope%photosphere%P, envelope%photosphere%P_over_rho)
         f(first + 1:) = integrand(envelope%gamma1(first + 1:last), envelope%P(first + 1:last), layers%P_over_rho(first + 1:last))
         thick(first) = 0
         moment(first) = 0
         thick(first + 1:) = (depth(first + 1:last) - depth(first:last - 1))*(f(first:last - 1) + f(first + 1:))/2
         moment(first + 1:) = (depth(first + 1:last) - depth(first:last - 1))* &
                              (f(first:last - 1)*potential(first:last - 1) + f(first + 1:)*potential(first + 1:last))/2
         call accumulate(thick)
         call accumulate(moment)
      end associate
   end subroutine integrate_layers

   !> F_3 sqrt(P / rho) P.
   elemental real(dp) function integrand(gamma1, P, P_over_rho)
      real(dp), intent(in) :: gamma1, P, P_over_rho
      real(dp) :: x

      x = max((gamma1 - 1)/2, 1.0e-30_dp)
      integrand = exp(-log1p(x)*(1 + x)/(2*x))*sqrt(gamma1*P_over_rho)*P
   end function integrand

   pure subroutine accumulate(values)
      real(dp), intent(inout) :: values(:)
      integer :: k

      do k = 2, size(values)
         values(k) = values(k) + values(k - 1)
      end do
   end subroutine accumulate

   !> Jackson's flux, plus the integral of F_3 sqrt(P / rho) w dP down to the lobe. For L1 only.
   subroutine marchant_flow(envelope, layers, integrals, throat, rate, error)
      type(envelope_t), intent(in) :: envelope
      type(layers_t), intent(in) :: layers
      type(integrals_t), intent(in) :: integrals
      type(throat_t), intent(in) :: throat
      type(rate_t), intent(out) :: rate
      type(error_t), intent(out) :: error
      real(dp) :: t, width, upper, lower, A, B, widening, thin, thick, moment
      integer :: k

      call find_point(envelope, throat%radius, rate%start, error)
      if (failed(error)) return
      call locate(envelope, throat%radius, k, t)
      width = t*(layers%depth(k + 1) - layers%depth(k))
      upper = width*(1 - t/2)*integrals%integrand(k)
      lower = width*t/2*integrals%integrand(k + 1)
      thick = integrals%thick(k) + upper + lower
      moment = integrals%moment(k) + upper*layers%potential(k) + lower*layers%potential(k + 1)
      moment = thick*potential_at(layers, k, t) - moment  ! the weight is now each layer's potential above the lobe

      A = integrals%l1%K3_less_1/2
      B = A + 0.5_dp
      widening = 3*integrals%l1%K5*(3*A**2 + 2*A*B + 3*B**2)/(32*(A*B)**2)  ! w = 1 + widening D
      thick = thick + widening*moment/(throat%separation**2*throat%omega2)
      thick = thick*sqrt(throat%K_less_1*(throat%K_less_1 + 1)/(4*A*B))  ! L1's exact curvature, in place of the throat's fit
      rate%dphi = 0
      thin = saturated_flux(envelope)
      rate%flow = flow_t(thin + thick, 0, 0, flow_solved)
      if (throat%coriolis) rate%coriolis_factor = &
         (thin*throat%thin_factor + thick*coriolis_factor(throat%K_less_1, rate%start%gamma1))/(thin + thick)
   end subroutine marchant_flow

end module mtrate_marchant
