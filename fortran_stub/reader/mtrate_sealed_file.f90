!> Reads a file of an export, and hands over its text only if the checksum on its last line vouches for it.
module mtrate_sealed_file
   use, intrinsic :: iso_fortran_env, only: int32
   use mtrate_status, only: error_file_cut_off, error_file_garbled, error_file_too_new, error_file_unreadable, error_t, failure
   use mtrate_text, only: carriage_return, first_after_mark, line_feed, next_line, read_file, word
   implicit none
   private
   public :: sealed_file_t, read_sealed_file, read_entry, garbled

   character(*), parameter :: title = "mtrate table: the flux through L1 in the nozzle model of Cehula & Pejcha (2023)"
   integer, parameter :: format_version = 2
   integer, parameter :: max_bytes = 2**30
   integer, parameter :: label_width = 16

   type :: sealed_file_t
      character(:), allocatable :: path, text
      integer :: position  ! of the next line to read
      integer :: last  ! the end of what the checksum covers
   end type sealed_file_t

contains

   !> Leaves `file%position` below the lines of the title and the version.
   subroutine read_sealed_file(path, file, error)
      character(*), intent(in) :: path
      type(sealed_file_t), intent(out) :: file
      type(error_t), intent(out) :: error
      character(:), allocatable :: problem, first_line, seal
      character(8) :: checksum
      integer :: first, last, version

      file%path = path
      call read_file(path, max_bytes, file%text, problem)
      if (problem /= "") then
         error = failure(error_file_unreadable, path//" "//problem)
         return
      end if
      first = first_after_mark(file%text)
      file%position = first
      call next_line(file%text, file%position, first_line)
      call read_version(file, version)
      last = verify(file%text, " "//line_feed//carriage_return, back=.true.)
      file%last = index(file%text(:last), line_feed, back=.true.)
      seal = file%text(file%last + 1:last)

      if (index(title, first_line) /= 1) then
         error = failure(error_file_garbled, path//" is garbled, or is no mtrate table: its first line is wrong")
      else if (version > format_version) then
         error = failure(error_file_too_new, path//" has format version "//word(version)//", newer than "// &
                         word(format_version)//": upgrade mtrate")
      else if (seal(:min(label_width, len(seal))) /= "crc32" .or. len(seal) /= label_width + len(checksum)) then
         error = failure(error_file_cut_off, path//" is cut off: it does not end with its crc32 line. Export it again")
      else
         write (checksum, "(z8.8)") crc32(file%text(first:file%last))
         if (checksum /= seal(label_width + 1:)) then
            error = garbled(file, "it fails its checksum. If an editor saved it, export it again")
         end if
      end if
   end subroutine read_sealed_file

   !> Zero if the next line gives none.
   subroutine read_version(file, version)
      type(sealed_file_t), intent(inout) :: file
      integer, intent(out) :: version
      character(:), allocatable :: label, text
      integer :: iostat

      call read_entry(file, label, text)
      read (text, "(i9)", iostat=iostat) version
      if (label /= "format_version" .or. iostat /= 0) version = 0
   end subroutine read_version

   !> The next line, split into its label and the rest. Both are empty for a blank line, and at the end of the file.
   subroutine read_entry(file, label, text)
      type(sealed_file_t), intent(inout) :: file
      character(:), allocatable, intent(out) :: label, text
      character(:), allocatable :: line

      call next_line(file%text, file%position, line)
      label = trim(line(:min(label_width, len(line))))
      text = line(label_width + 1:)
   end subroutine read_entry

   pure type(error_t) function garbled(file, cause)
      type(sealed_file_t), intent(in) :: file
      character(*), intent(in) :: cause

      garbled = failure(error_file_garbled, file%path//" is garbled: "//cause)
   end function garbled

   !> The CRC-32 of zlib, over all characters but carriage returns.
   pure integer(int32) function crc32(text) result(crc)
      character(*), intent(in) :: text
      integer(int32), parameter :: polynomial = -306674912  ! EDB88320 in hexadecimal
      integer(int32) :: remainders(0:255)
      integer :: i, bit, code

      remainders = [(i, i=0, 255)]
      do bit = 1, 8
         remainders = ieor(shiftr(remainders, 1), merge(polynomial, 0_int32, btest(remainders, 0)))
      end do
      crc = not(0_int32)
      do i = 1, len(text)
         code = ichar(text(i:i))
         if (code /= ichar(carriage_return)) crc = ieor(shiftr(crc, 8), remainders(iand(ieor(crc, code), 255)))
      end do
      crc = not(crc)
   end function crc32

end module mtrate_sealed_file
