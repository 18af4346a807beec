!> A Lagrangian point as the gas of one star meets it, in a circular orbit. Mirrors lookup/rates/_throat.py.
module mtrate_throat
   use mtrate_constants, only: dp, gravitational_constant
   use mtrate_envelope, only: envelope_t
   use mtrate_lagrange, only: lagrange_point_t, outer_point
   use mtrate_roche, only: lobe_fraction, outer_over_lobe, q_factor, volume_potential
   implicit none
   private
   public :: throat_t, inner_throat, outer_throat, widened

   !> In cgs.
   type :: throat_t
      real(dp) :: radius  ! volume radius of the equipotential through the point
      real(dp) :: depth  ! scale heights from there down to the start of a nozzle
      real(dp) :: q, separation, omega2
      real(dp) :: rate_per_flux  ! 2 pi / sqrt(B C)
      real(dp) :: barrier = 0  ! phi_V(radius) - phi_V(R) for a star inside that equipotential, and zero for one that fills it
   end type throat_t

contains

   !> L1, in the orbit in which the star's Roche lobe has the radius `lobe`.
   pure type(throat_t) function inner_throat(envelope, lobe, q, depth)
      type(envelope_t), intent(in) :: envelope
      real(dp), intent(in) :: lobe, q, depth

      inner_throat = throat(envelope, lobe, lobe/lobe_fraction(q), q, q_factor(q), depth)
   end function inner_throat

   !> The point behind the donor in that orbit. To second order it is L1 again, with another curvature.
   pure type(throat_t) function outer_throat(envelope, lobe, q, depth)
      type(envelope_t), intent(in) :: envelope
      real(dp), intent(in) :: lobe, q, depth
      type(lagrange_point_t) :: point

      point = outer_point(q)
      outer_throat = throat(envelope, lobe*outer_over_lobe(q), lobe/lobe_fraction(q), q, point%q_factor, depth)
   end function outer_throat

   !> The same point in an orbit `stretch` times as wide.
   pure type(throat_t) function widened(envelope, old, stretch)
      type(envelope_t), intent(in) :: envelope
      type(throat_t), intent(in) :: old
      real(dp), intent(in) :: stretch

      widened = throat(envelope, old%radius*stretch, old%separation*stretch, old%q, old%rate_per_flux*old%omega2, old%depth)
   end function widened

   pure type(throat_t) function throat(envelope, radius, separation, q, factor, depth)
      type(envelope_t), intent(in) :: envelope
      real(dp), intent(in) :: radius, separation, q, factor, depth
      real(dp) :: GM, omega2

      GM = gravitational_constant*envelope%mass
      omega2 = GM*(1 + 1/q)/separation**3
      throat = throat_t(radius, depth, q, separation, omega2, factor/omega2)
      if (radius > envelope%photosphere%r) then
         throat%barrier = GM/separation*(volume_potential(radius/separation, q) - &
                                         volume_potential(envelope%photosphere%r/separation, q))
      end if
   end function throat

end module mtrate_throat
