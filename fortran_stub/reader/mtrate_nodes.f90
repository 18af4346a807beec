!> The nodes of one composition, and the reading of their rows.
module mtrate_nodes
   use, intrinsic :: iso_fortran_env, only: int8, int64
   use mtrate_constants, only: dp, sp
   use mtrate_sealed_file, only: garbled, sealed_file_t
   use mtrate_status, only: error_t, flow_solved, flow_untrusted_eos
   use mtrate_text, only: word
   implicit none
   private
   public :: nodes_t, read_nodes

   integer, parameter, public :: i_log_kappa_ref = 1, i_log_cT2 = 2, i_log_m0 = 3, num_fields = 3

   !> The last two indices are those of log_T0 and log_rho0. Logs are base 10, of cgs.
   type :: nodes_t
      real(dp), allocatable :: fields(:, :, :)
      real(sp), allocatable :: log_flux(:, :, :)  ! the first index is that of s
      integer(int8), allocatable :: status(:, :, :)
   end type nodes_t

   integer, parameter :: num_labels = 2  ! each row starts with its log_rho0 and log_T0
   integer, parameter :: max_digits = 18  ! as many as int64 always holds
   integer, parameter :: space = iachar(" "), zero = iachar("0"), point = iachar("."), minus = iachar("-")

contains

   !> Reads from `file%position` to the end.
   subroutine read_nodes(file, num_s, num_T, num_rho, nodes, error)
      type(sealed_file_t), intent(inout) :: file
      integer, intent(in) :: num_s, num_T, num_rho
      type(nodes_t), intent(out) :: nodes
      type(error_t), intent(out) :: error
      real(dp) :: row(num_labels + num_fields + num_s)
      logical :: ok
      integer :: i, j

      if (real(num_s, dp)*num_T*num_rho > file%last) then
         error = garbled(file, "it is too short for its axes")
         return
      end if
      allocate (nodes%fields(num_fields, num_T, num_rho), nodes%log_flux(num_s, num_T, num_rho))
      allocate (nodes%status(num_s, num_T, num_rho))
      do i = 1, num_rho
         do j = 1, num_T
            call read_decimals(file%text(:file%last), file%position, row, ok)
            if (ok) call read_statuses(file%text(:file%last), file%position, nodes%status(:, j, i), ok)
            if (.not. ok) then
               error = garbled(file, "row "//word((i - 1)*num_T + j)//" cannot be read")
               return
            end if
            nodes%fields(:, j, i) = row(num_labels + 1:num_labels + num_fields)
            nodes%log_flux(:, j, i) = real(row(num_labels + num_fields + 1:), sp)
         end do
      end do
      if (file%position < file%last - 1) error = garbled(file, "it has more rows than its axes")
   end subroutine read_nodes

   !> Numbers of the form -12.345. A list-directed read takes ten times as long, which would be felt at every start of MESA.
   !> The digits are summed exactly and divided once, so the result is the correctly rounded one, as in Python.
   pure subroutine read_decimals(text, position, values, ok)
      character(*), intent(in) :: text
      integer, intent(inout) :: position
      real(dp), intent(out) :: values(:)
      logical, intent(out) :: ok
      integer :: n, i, code, num_digits, before_point
      real(dp), parameter :: powers_of_ten(0:max_digits) = [(10.0_dp**i, i=0, max_digits)]
      integer(int64) :: digits
      logical :: negative

      ok = .false.
      do n = 1, size(values)
         digits = 0
         num_digits = 0
         before_point = -1
         negative = .false.
         do i = position, len(text)
            code = iachar(text(i:i))
            if (code >= zero .and. code <= zero + 9 .and. num_digits < max_digits) then
               digits = 10*digits + (code - zero)
               num_digits = num_digits + 1
            else if (code <= space) then
               if (num_digits > 0) exit
            else if (code == point .and. before_point < 0) then
               before_point = num_digits
            else if (code == minus .and. num_digits == 0) then
               negative = .true.
            else
               return
            end if
         end do
         if (before_point < 1) return
         values(n) = real(merge(-digits, digits, negative), dp)/powers_of_ten(num_digits - before_point)
         position = i + 1
      end do
      ok = .true.
   end subroutine read_decimals

   !> One word, with a digit for each node of s.
   pure subroutine read_statuses(text, position, statuses, ok)
      character(*), intent(in) :: text
      integer, intent(inout) :: position
      integer(int8), intent(out) :: statuses(:)
      logical, intent(out) :: ok
      integer :: k, status

      ok = .false.
      if (position + size(statuses) > len(text)) return
      do k = 1, size(statuses)
         status = iachar(text(position:position)) - zero
         if (status < flow_solved .or. status > flow_untrusted_eos) return
         statuses(k) = int(status, int8)
         position = position + 1
      end do
      ok = iachar(text(position:position)) <= space
   end subroutine read_statuses

end module mtrate_nodes
