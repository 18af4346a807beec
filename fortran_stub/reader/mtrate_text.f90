!> Whole files as strings, and numbers as words for messages.
module mtrate_text
   use, intrinsic :: iso_fortran_env, only: int64
   use mtrate_constants, only: dp
   implicit none
   private
   public :: read_file, first_after_mark, next_line, count_words, word, line_feed, carriage_return

   character, parameter :: line_feed = achar(10), carriage_return = achar(13)

   interface word
      module procedure integer_word, real_word
   end interface word

contains

   !> `problem` is empty if all went well. Otherwise it is a sentence that lacks only the file's name in front.
   subroutine read_file(path, max_bytes, text, problem)
      character(*), intent(in) :: path
      integer, intent(in) :: max_bytes
      character(:), allocatable, intent(out) :: text, problem
      character(256) :: iomsg
      integer(int64) :: bytes
      integer :: unit, iostat
      logical :: exists

      problem = ""
      inquire (file=path, exist=exists, size=bytes)
      if (.not. exists) then
         problem = "is missing"
         return
      else if (bytes > max_bytes) then
         problem = "is larger than the limit of "//word(max_bytes/2**20)//" MiB"
         return
      end if
      allocate (character(max(bytes, 0_int64)) :: text)
      open (newunit=unit, file=path, access="stream", status="old", action="read", iostat=iostat, iomsg=iomsg)
      if (iostat == 0) then
         read (unit, iostat=iostat, iomsg=iomsg) text
         close (unit)
      end if
      if (iostat /= 0) problem = "cannot be read: "//trim(iomsg)
   end subroutine read_file

   !> Where a text starts, past the byte-order mark that some editors put in front.
   pure integer function first_after_mark(text) result(first)
      character(*), intent(in) :: text
      character(*), parameter :: mark = char(239)//char(187)//char(191)

      first = 1
      if (text(:min(len(mark), len(text))) == mark) first = len(mark) + 1
   end function first_after_mark

   !> The line that starts at `position`, without its line end. `position` moves on to the next line.
   subroutine next_line(text, position, line)
      character(*), intent(in) :: text
      integer, intent(inout) :: position
      character(:), allocatable, intent(out) :: line
      integer :: length

      length = index(text(position:), line_feed) - 1
      if (length < 0) length = len(text(position:))
      line = text(position:position + length - 1)
      position = min(position + length + 1, len(text) + 1)
      line = line(:verify(line, carriage_return, back=.true.))
   end subroutine next_line

   pure integer function count_words(text)
      character(*), intent(in) :: text
      logical :: in_word
      integer :: i

      count_words = 0
      in_word = .false.
      do i = 1, len(text)
         if (text(i:i) > " " .and. .not. in_word) count_words = count_words + 1
         in_word = text(i:i) > " "
      end do
   end function count_words

   pure function integer_word(number) result(text)
      integer, intent(in) :: number
      character(:), allocatable :: text
      character(16) :: buffer

      write (buffer, "(i0)") number
      text = trim(buffer)
   end function integer_word

   !> Up to six decimals, without trailing zeros.
   pure function real_word(number) result(text)
      real(dp), intent(in) :: number
      character(:), allocatable :: text
      character(24) :: buffer

      if (abs(number) < 1.0e6_dp .and. .not. (abs(number) > 0 .and. abs(number) < 1.0e-3_dp)) then
         write (buffer, "(f16.6)") number
         buffer = buffer(:verify(buffer, "0 ", back=.true.))
         buffer = buffer(:verify(buffer, ". ", back=.true.))
      else
         write (buffer, "(es13.5e3)") number
      end if
      text = trim(adjustl(buffer))
   end function real_word

end module mtrate_text
