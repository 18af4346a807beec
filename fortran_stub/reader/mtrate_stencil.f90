!> Weights of the local cubic on one axis. Mirrors lookup/table/_stencil.py.
!>
!> In each cell it is the Hermite cubic whose slope at a node is that of the parabola through the node and its two neighbours.
!> So it is exact at the nodes, continuous in value and slope, and four nodes wide.
module mtrate_stencil
   use mtrate_constants, only: dp
   implicit none
   private
   public :: stencil_t, stencil, find_cell, nearest_node

   type :: stencil_t
      integer :: before  ! the nodes are before + 1 to before + 4
      real(dp) :: weight(4)  ! zero past the end of a short axis
   end type stencil_t

contains

   !> `x` is clamped to the axis.
   pure type(stencil_t) function stencil(axis, x)
      real(dp), intent(in) :: axis(:), x
      real(dp) :: t, width
      integer :: cell

      stencil = stencil_t(0, [1, 0, 0, 0])
      if (size(axis) == 1) return
      call find_cell(axis, x, cell, t)
      width = axis(cell + 1) - axis(cell)
      stencil%before = max(min(cell - 2, size(axis) - 4), 0)
      stencil%weight = 0
      stencil%weight(cell - stencil%before) = (1 + 2*t)*(1 - t)**2
      stencil%weight(cell + 1 - stencil%before) = t**2*(3 - 2*t)
      call add_slope(axis, cell, width*t*(1 - t)**2, stencil)
      call add_slope(axis, cell + 1, width*t**2*(t - 1), stencil)
   end function stencil

   !> Adds `factor` times the weights that give the slope at `node`.
   pure subroutine add_slope(axis, node, factor, sum)
      real(dp), intent(in) :: axis(:), factor
      integer, intent(in) :: node
      type(stencil_t), intent(inout) :: sum
      real(dp) :: x, a, b, c
      integer :: first

      if (size(axis) == 2) then
         sum%weight(:2) = sum%weight(:2) + factor*[-1, 1]/(axis(2) - axis(1))
         return
      end if
      first = max(min(node - 1, size(axis) - 2), 1)
      x = axis(node)
      a = axis(first)
      b = axis(first + 1)
      c = axis(first + 2)
      associate (weight => sum%weight(first - sum%before:first - sum%before + 2))
         weight = weight + factor*[((x - b) + (x - c))/((a - b)*(a - c)), ((x - a) + (x - c))/((b - a)*(b - c)), &
                                   ((x - a) + (x - b))/((c - a)*(c - b))]
      end associate
   end subroutine add_slope

   !> The cell of `x` on an axis, and how far across it `x` lies, from 0 to 1.
   pure subroutine find_cell(axis, x, cell, t)
      real(dp), intent(in) :: axis(:), x
      integer, intent(out) :: cell
      real(dp), intent(out) :: t
      integer :: high, middle

      cell = 1
      t = 0
      high = size(axis)
      if (high == 1) return
      do while (high - cell > 1)
         middle = (cell + high)/2
         if (x > axis(middle)) then
            cell = middle
         else
            high = middle
         end if
      end do
      t = 1
      if (x < axis(cell + 1)) t = max(x - axis(cell), 0.0_dp)/(axis(cell + 1) - axis(cell))
   end subroutine find_cell

   pure integer function nearest_node(axis, x) result(node)
      real(dp), intent(in) :: axis(:), x
      real(dp) :: t

      call find_cell(axis, x, node, t)
      if (size(axis) == 1) return
      if (x > (axis(node) + axis(node + 1))/2) node = node + 1
   end function nearest_node

end module mtrate_stencil
