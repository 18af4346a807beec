!> The layers below the photosphere, and the point in them at which the nozzle starts. Mirrors mtrate/stars/_star.py.
module mtrate_envelope
   use mtrate_constants, only: dp
   use mtrate_status, only: error_bad_input, error_t, error_too_deep, failure
   use mtrate_stencil, only: find_cell
   implicit none
   private
   public :: point_t, envelope_t, view_envelope, find_point, locate
   public :: layers_t, sum_layers, potential_at, find_matching_point

   !> The gas at one radius, in cgs. P includes radiation.
   type :: point_t
      real(dp) :: r, rho, T, P, P_over_rho, gamma1, X, Z
   end type point_t

   !> A view of the caller's arrays, so that a rate costs only the zones between the lobe and the matching point.
   type :: envelope_t
      real(dp) :: mass  ! g
      type(point_t) :: photosphere
      integer :: top  ! the photosphere takes the place of this point, and those above it are dropped
      real(dp), pointer, dimension(:) :: r => null(), rho => null(), T => null(), P => null(), &
                                         gamma1 => null(), X => null(), Z => null()
   end type envelope_t

   !> Running sums over the envelope's points `first` to `last`, which all phases of an orbit share.
   type :: layers_t
      integer :: first, last
      real(dp), allocatable :: depth(:)  ! in scale heights: the sum of |d ln P|
      real(dp), allocatable :: potential(:)  ! integral(dP / rho), erg/g
      real(dp), allocatable :: P_over_rho(:)
   end type layers_t

contains

   !> The arrays hold point values from the surface inward. They must have the `target` attribute, and outlive `envelope`.
   subroutine view_envelope(envelope, mass, radius, r, rho, T, P, gamma1, X, Z, error)
      type(envelope_t), intent(out) :: envelope
      real(dp), intent(in) :: mass  ! g
      real(dp), intent(in) :: radius  ! of the photosphere, cm
      real(dp), intent(in), target :: r(:), rho(:), T(:), P(:)  ! cm, g/cm^3, K, dyn/cm^2
      real(dp), intent(in), target :: gamma1(:), X(:), Z(:)
      type(error_t), intent(out) :: error
      real(dp) :: share
      integer :: k

      if (size(r) < 2 .or. any([size(rho), size(T), size(P), size(gamma1), size(X), size(Z)] /= size(r))) then
         error = failure(error_bad_input, "the arrays of a donor must have one length, of at least 2")
         return
      else if (.not. (mass > 0 .and. radius > r(size(r)))) then
         error = failure(error_bad_input, "a donor needs a positive mass, and a photosphere above its innermost zone")
         return
      end if
      envelope%mass = mass
      envelope%r => r
      envelope%rho => rho
      envelope%T => T
      envelope%P => P
      envelope%gamma1 => gamma1
      envelope%X => X
      envelope%Z => Z

      envelope%top = 0
      call locate(envelope, radius, k, share)
      envelope%photosphere = between(point(envelope, k), point(envelope, k + 1), share)
      envelope%photosphere%r = radius
      envelope%photosphere%P_over_rho = envelope%photosphere%P/envelope%photosphere%rho
      envelope%top = k
   end subroutine view_envelope

   !> The gas at `radius`, or at the photosphere if that is lower.
   subroutine find_point(envelope, radius, gas, error)
      type(envelope_t), intent(in) :: envelope
      real(dp), intent(in) :: radius  ! cm
      type(point_t), intent(out) :: gas
      type(error_t), intent(out) :: error
      real(dp) :: t
      integer :: k

      if (radius < envelope%r(size(envelope%r))) then
         error = failure(error_too_deep, "the Roche lobe lies below the innermost zone: lower the overflow")
         return
      end if
      call locate(envelope, radius, k, t)
      gas = between(point(envelope, k), point(envelope, k + 1), t)
   end subroutine find_point

   !> From the radius `top` down to `depth` scale heights below `lobe`, or to the innermost zone.
   pure subroutine sum_layers(envelope, top, lobe, depth, layers)
      type(envelope_t), intent(in) :: envelope
      real(dp), intent(in) :: top, lobe  ! cm
      real(dp), intent(in) :: depth
      type(layers_t), intent(out) :: layers
      type(point_t) :: gas
      real(dp) :: t, P, P_over_rho, width, reached, potential, goal
      integer :: k, n, above_lobe

      call locate(envelope, top, layers%first, t)
      call locate(envelope, lobe, above_lobe, t)
      n = size(envelope%r)
      allocate (layers%depth(layers%first:n), layers%potential(layers%first:n), layers%P_over_rho(layers%first:n))
      gas = point(envelope, layers%first)
      reached = 0
      potential = 0
      do k = layers%first, n
         layers%depth(k) = reached
         layers%potential(k) = potential
         layers%P_over_rho(k) = gas%P_over_rho
         if (k <= above_lobe + 1) goal = reached + depth
         if (k == n .or. (k > above_lobe .and. .not. reached < goal)) exit
         P = envelope%P(k + 1)
         P_over_rho = P/envelope%rho(k + 1)
         width = abs(log(P/gas%P))
         reached = reached + width
         potential = potential + width*(gas%P_over_rho + P_over_rho)/2
         gas%P = P
         gas%P_over_rho = P_over_rho
      end do
      layers%last = k
   end subroutine sum_layers

   !> A share t of the way from point k to the next one inward.
   pure real(dp) function potential_at(layers, k, t)
      type(layers_t), intent(in) :: layers
      integer, intent(in) :: k
      real(dp), intent(in) :: t

      potential_at = layers%potential(k) + &
                     t*(layers%depth(k + 1) - layers%depth(k))*((1 - t/2)*layers%P_over_rho(k) + t/2*layers%P_over_rho(k + 1))
   end function potential_at

   !> The point `depth` scale heights below `lobe`, and dphi = integral(dP / rho) between the two.
   subroutine find_matching_point(envelope, layers, lobe, depth, start, dphi, error)
      type(envelope_t), intent(in) :: envelope
      type(layers_t), intent(in) :: layers  ! that span both
      real(dp), intent(in) :: lobe  ! cm; above the star, it counts as at the photosphere
      real(dp), intent(in) :: depth
      type(point_t), intent(out) :: start
      real(dp), intent(out) :: dphi  ! erg/g
      type(error_t), intent(out) :: error
      real(dp) :: goal, t0, t
      integer :: k0, k

      call locate(envelope, lobe, k0, t0)
      goal = layers%depth(k0) + t0*(layers%depth(k0 + 1) - layers%depth(k0)) + depth
      if (goal > layers%depth(layers%last)) then
         error = failure(error_too_deep, "the matching point lies below the innermost zone: lower the overflow or the depth")
         return
      end if
      call find_cell(layers%depth(k0:layers%last), goal, k, t)
      k = k + k0 - 1
      start = between(point(envelope, k), point(envelope, k + 1), t)
      dphi = abs(potential_at(layers, k, t) - potential_at(layers, k0, t0))
   end subroutine find_matching_point

   !> `radius` lies a share t of the way from point k to the next one inward. Above the star, that is the photosphere.
   pure subroutine locate(envelope, radius, k, t)
      type(envelope_t), intent(in) :: envelope
      real(dp), intent(in) :: radius
      integer, intent(out) :: k
      real(dp), intent(out) :: t
      real(dp) :: r
      integer :: n, from_inside

      n = size(envelope%r)
      call find_cell(envelope%r(n:1:-1), radius, from_inside, t)
      k = max(n - from_inside, envelope%top)
      r = envelope%r(k)
      if (k == envelope%top) r = envelope%photosphere%r
      t = 0
      if (r > max(radius, envelope%r(k + 1))) t = (r - radius)/(r - envelope%r(k + 1))
   end subroutine locate

   pure type(point_t) function point(envelope, k)
      type(envelope_t), intent(in) :: envelope
      integer, intent(in) :: k

      if (k == envelope%top) then
         point = envelope%photosphere
      else
         point = point_t(envelope%r(k), envelope%rho(k), envelope%T(k), envelope%P(k), envelope%P(k)/envelope%rho(k), &
                         envelope%gamma1(k), envelope%X(k), envelope%Z(k))
      end if
   end function point

   !> The point a fraction `t` of the way from `a` to `b`, along which ln P is linear in r.
   pure type(point_t) function between(a, b, t)
      type(point_t), intent(in) :: a, b
      real(dp), intent(in) :: t

      between%r = a%r + t*(b%r - a%r)
      between%rho = a%rho*(b%rho/a%rho)**t
      between%T = a%T*(b%T/a%T)**t
      between%P = a%P*(b%P/a%P)**t
      between%P_over_rho = a%P_over_rho + t*(b%P_over_rho - a%P_over_rho)
      between%gamma1 = a%gamma1 + t*(b%gamma1 - a%gamma1)
      between%X = a%X + t*(b%X - a%X)
      between%Z = a%Z + t*(b%Z - a%Z)
   end function between

end module mtrate_envelope
