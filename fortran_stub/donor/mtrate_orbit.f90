!> The phases of an eccentric orbit. As in MESA, each counts as a circular orbit of its own. Mirrors mtrate/donors/_average.py.
module mtrate_orbit
   use mtrate_constants, only: dp, pi
   implicit none
   private
   public :: num_nodes, orbit_nodes, phase_stretch, phase_times, mesa_weights

   integer, parameter :: num_panels = 24, num_nodes = 2*num_panels  ! in each of the two parts of an orbit

contains

   !> Nodes for an average over half the orbit, by Gauss's two-point rule in the eccentric anomaly. The first column covers the
   !> part in which the star overflows, however brief. The second covers the rest, closely where the thin rate falls.
   pure subroutine orbit_nodes(e, fill, scale_height, stretch, weight)
      real(dp), intent(in) :: e
      real(dp), intent(in) :: fill  ! the star's radius over the throat's at periastron
      real(dp), intent(in) :: scale_height  ! of the gas at the photosphere, over the star's radius
      real(dp), intent(out) :: stretch(num_nodes, 2)  ! the separation over its value at periastron
      real(dp), intent(out) :: weight(num_nodes, 2)  ! the share of the time, which is zero in a part that the orbit lacks
      real(dp) :: t(num_nodes), anomaly(num_nodes, 2), contact, width, reach
      integer :: i

      t = [(i + 0.5_dp + [-0.5_dp, 0.5_dp]/sqrt(3.0_dp), i=0, num_panels - 1)]/num_panels
      contact = anomaly_at(max(fill, 1.0_dp))
      width = max(anomaly_at(max(fill, 1.0_dp)*(1 + scale_height)) - contact, 1.0e-300_dp)
      reach = asinh((pi - contact)/width)
      anomaly(:, 1) = contact*t
      anomaly(:, 2) = contact + width*sinh(reach*t)
      weight(:, 1) = contact
      weight(:, 2) = width*reach*cosh(reach*t)
      stretch = 1 + 2*e*sin(anomaly/2)**2/(1 - e)
      weight = weight*(1 - e)*stretch/(pi*num_nodes)

   contains

      pure real(dp) function anomaly_at(s)
         real(dp), intent(in) :: s

         anomaly_at = 2*asin(sqrt(min((s - 1)*(1 - e)/(2*e), 1.0_dp)))
      end function anomaly_at

   end subroutine orbit_nodes

   !> The separation over its value at periastron, at the i-th of n equal steps of the true anomaly.
   pure real(dp) function phase_stretch(e, i, n)
      real(dp), intent(in) :: e
      integer, intent(in) :: i, n

      phase_stretch = (1 + e)/(1 + e*cos(2*pi*(i - 1)/n))
   end function phase_stretch

   !> The weights with which MESA sums its n phases: the trapezoidal rule without the last step, which ends at periastron.
   pure function mesa_weights(time) result(weight)
      real(dp), intent(in) :: time(:)  ! since periastron, in periods
      real(dp) :: weight(size(time)), steps(size(time))

      steps = [time(2:) - time(:size(time) - 1), 0.0_dp]
      weight = (steps + cshift(steps, -1))/2
   end function mesa_weights

   !> The time since periastron, in periods, at n equal steps of the true anomaly.
   pure function phase_times(e, n) result(time)
      real(dp), intent(in) :: e
      integer, intent(in) :: n
      real(dp) :: time(n), anomaly(n)
      integer :: i

      anomaly = [(2*atan2(sqrt(1 - e)*sin(pi*i/n), sqrt(1 + e)*cos(pi*i/n)), i=0, n - 1)]
      time = (anomaly - e*sin(anomaly))/(2*pi)
   end function phase_times

end module mtrate_orbit
