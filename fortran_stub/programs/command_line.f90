!> What the small programs share: the table named on the command line, rows of numbers from standard input, and failing.
module command_line
   use, intrinsic :: iso_fortran_env, only: error_unit, input_unit, output_unit
   use mtrate_constants, only: dp
   use mtrate_header, only: numbers
   use mtrate_status, only: error_t, failed
   use mtrate_table, only: open_table, table_t
   use mtrate_text, only: first_after_mark, word
   implicit none
   private
   public :: open_named_table, read_row, stop_if_failed, quit

contains

   subroutine open_named_table(table, usage, flag, has_flag)
      type(table_t), intent(out) :: table
      character(*), intent(in) :: usage
      character(*), intent(in), optional :: flag  ! one that may follow the table
      logical, intent(out), optional :: has_flag
      character(:), allocatable :: folder
      character(32) :: second
      logical :: flagged
      type(error_t) :: error
      integer :: length

      call get_command_argument(2, second)
      flagged = .false.
      if (present(flag)) flagged = second == flag
      if (present(has_flag)) has_flag = flagged
      if (command_argument_count() /= merge(2, 1, flagged)) call quit("usage: "//usage)
      call get_command_argument(1, length=length)
      allocate (character(length) :: folder)
      call get_command_argument(1, folder)
      call open_table(table, folder, error)
      call stop_if_failed(error)
   end subroutine open_named_table

   !> Skips blank lines and # comments. `found` is false at the end of the input.
   subroutine read_row(names, row, found)
      character(*), intent(in) :: names  ! of the columns
      real(dp), intent(out) :: row(:)
      logical, intent(out) :: found
      character(1024) :: buffer
      character(:), allocatable :: line
      real(dp), allocatable :: values(:)
      integer :: length, iostat

      do
         read (input_unit, "(a)", advance="no", size=length, iostat=iostat) buffer
         found = .not. is_iostat_end(iostat)
         if (.not. found) return
         if (.not. is_iostat_eor(iostat)) call quit("a line cannot be read, or has "//word(len(buffer))//" characters or more")
         line = buffer(first_after_mark(buffer):index(buffer(:length)//"#", "#") - 1)
         if (verify(line, " "//achar(9)) > 0) exit
      end do
      allocate (values, source=numbers(line))
      if (size(values) /= size(row)) call quit("expected the numbers "//names//", not: "//line)
      row = values
   end subroutine read_row

   subroutine stop_if_failed(error)
      type(error_t), intent(in) :: error

      if (failed(error)) call quit(error%message)
   end subroutine stop_if_failed

   subroutine quit(message)
      character(*), intent(in) :: message

      flush (output_unit)
      write (error_unit, "(2a)") "Error: ", message
      flush (error_unit)
      stop 1
   end subroutine quit

end module command_line
