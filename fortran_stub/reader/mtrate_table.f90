!> An exported table. Opening it reads the index; a composition is read when a lookup first needs it.
module mtrate_table
   use mtrate_constants, only: dp
   use mtrate_header, only: header_t, numbers, read_header
   use mtrate_nodes, only: nodes_t, read_nodes
   use mtrate_sealed_file, only: garbled, read_entry, read_sealed_file, sealed_file_t
   use mtrate_status, only: error_file_mismatched, error_t, failed, failure
   use mtrate_text, only: count_words
   implicit none
   private
   public :: table_t, open_table, load_composition

   character(*), parameter :: index_name = "mtrate_index.data"

   type :: composition_t
      character(:), allocatable :: path
      logical :: loaded = .false.
      type(nodes_t) :: nodes
   end type composition_t

   type :: table_t
      type(header_t) :: header
      type(composition_t), allocatable :: compositions(:, :)  ! (X, Z); allocated once the table is open
   end type table_t

contains

   subroutine open_table(table, folder, error)
      type(table_t), intent(out) :: table
      character(*), intent(in) :: folder  ! as written by `mtrate export`
      type(error_t), intent(out) :: error
      type(sealed_file_t) :: file
      character(:), allocatable :: label, names
      integer :: ix, iz, length

      call read_sealed_file(trim(folder)//"/"//index_name, file, error)
      if (failed(error)) return
      call read_header(file, table%header, error)
      if (failed(error)) return
      call read_entry(file, label, names)
      if (label /= "files" .or. count_words(names) /= size(table%header%X)*size(table%header%Z)) then
         error = garbled(file, "it does not list a file for each composition")
         return
      end if

      allocate (table%compositions(size(table%header%X), size(table%header%Z)))
      do iz = 1, size(table%header%Z)
         do ix = 1, size(table%header%X)
            length = index(names//" ", " ") - 1
            table%compositions(ix, iz)%path = trim(folder)//"/"//names(:length)
            names = adjustl(names(length + 1:))
         end do
      end do
   end subroutine open_table

   !> Reads the file of X(ix), Z(iz), unless that has been done.
   subroutine load_composition(table, ix, iz, error)
      type(table_t), intent(inout) :: table
      integer, intent(in) :: ix, iz
      type(error_t), intent(out) :: error
      type(sealed_file_t) :: file

      if (table%compositions(ix, iz)%loaded) return
      associate (composition => table%compositions(ix, iz), header => table%header)
         call read_sealed_file(composition%path, file, error)
         if (failed(error)) return
         call check_heading(file, header, header%X(ix), header%Z(iz), error)
         if (failed(error)) return
         call read_nodes(file, size(header%kappa_fraction), size(header%log_T0), size(header%log_rho0), composition%nodes, error)
         composition%loaded = .not. failed(error)
      end associate
   end subroutine load_composition

   !> Reads the lines above the rows, which must be those of this table and this composition.
   subroutine check_heading(file, expected, X, Z, error)
      type(sealed_file_t), intent(inout) :: file
      type(header_t), intent(in) :: expected
      real(dp), intent(in) :: X, Z
      type(error_t), intent(out) :: error
      type(header_t) :: header
      character(:), allocatable :: label, this_Z, this_X, columns
      real(dp), allocatable :: found(:)

      call read_header(file, header, error)
      if (failed(error)) return
      call read_entry(file, label, this_Z)
      call read_entry(file, label, this_X)
      call read_entry(file, label, columns)
      allocate (found, source=numbers(this_Z//" "//this_X))
      if (header%text /= expected%text) then
         error = failure(error_file_mismatched, file%path//" belongs to another table than "//index_name// &
                         ": export the table again")
      else if (label /= "columns" .or. size(found) /= 2) then
         error = garbled(file, "it does not give its composition and its columns")
      else if (any(abs(found - [Z, X]) > 0)) then
         error = failure(error_file_mismatched, file%path//" holds another composition than its name says: Z = "//this_Z// &
                         ", X = "//this_X)
      end if
   end subroutine check_heading

end module mtrate_table
