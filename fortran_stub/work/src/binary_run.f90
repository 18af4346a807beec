program binary_run
   use run_binary, only: do_run_binary
   implicit none

   call do_run_binary(.true.)
end program binary_run
