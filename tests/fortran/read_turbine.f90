! Reads a turbine table in free format and single precision, as WRF does, and prints it back.
program read_turbine
  implicit none
  real :: head(4), rows(3, 100)
  integer :: count, i

  open (19, file='wind-turbine-1.tbl', form='formatted', status='old')
  read (19, *) count
  read (19, *) head
  do i = 1, count
    read (19, *) rows(:, i)
  end do
  print '(*(es16.8))', head, rows(:, :count)
end program read_turbine
