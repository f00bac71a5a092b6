void audit();
int main() {
  atomic { audit(); }
}
